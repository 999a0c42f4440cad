/* POSIX where there is one; elsewhere, answers are taken as piped and files as ordinary. */
#if defined(__unix__) || defined(__APPLE__)
#define HAS_POSIX
#ifndef _POSIX_C_SOURCE
#define _POSIX_C_SOURCE 200112L
#endif
#include <sys/stat.h>
#include <unistd.h>
#endif

#include "program.h"

#ifdef HAS_POSIX

int legacy_is_terminal(FILE *stream)
{
    return isatty(fileno(stream));
}

/* Renaming onto a device, a pipe or a link would destroy it. */
int legacy_can_replace(const char *path)
{
    struct stat status;

    return lstat(path, &status) != 0 || S_ISREG(status.st_mode);
}

long legacy_process_id(void)
{
    return (long)getpid();
}

#else

int legacy_is_terminal(FILE *stream)
{
    (void)stream;
    return 0;
}

int legacy_can_replace(const char *path)
{
    (void)path;
    return 1;
}

long legacy_process_id(void)
{
    return 0;
}

#endif
