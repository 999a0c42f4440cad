/* Windows or POSIX; elsewhere, answers are taken as piped and files as ordinary. */
#if defined(_WIN32)
#include <errno.h>
#include <io.h>
#include <windows.h>
#elif defined(__unix__) || defined(__APPLE__)
#define HAS_POSIX
#ifndef _POSIX_C_SOURCE
#define _POSIX_C_SOURCE 200112L
#endif
#include <sys/stat.h>
#include <unistd.h>
#endif

#include "program.h"

#ifdef _WIN32

#define LONGEST_PATH 4096

/* Python passes UTF-8, and a console the system's code page. Too long a path comes out empty. */
static const wchar_t *widen(const char *path, wchar_t *wide)
{
    if (!MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, path, -1, wide, LONGEST_PATH) &&
        !MultiByteToWideChar(CP_ACP, 0, path, -1, wide, LONGEST_PATH))
        wide[0] = 0;
    return wide;
}

int legacy_is_terminal(FILE *stream)
{
    DWORD mode; /* isatty would count NUL */

    return GetConsoleMode((HANDLE)_get_osfhandle(_fileno(stream)), &mode) != 0;
}

int legacy_can_replace(const char *path)
{
    wchar_t wide[LONGEST_PATH], full[LONGEST_PATH] = {0};
    DWORD attributes;

    GetFullPathNameW(widen(path, wide), LONGEST_PATH, full, NULL);
    if (wcsncmp(full, L"\\\\.\\", 4) == 0) /* a device or a pipe */
        return 0;
    attributes = GetFileAttributesW(wide);
    return attributes == INVALID_FILE_ATTRIBUTES ||
           !(attributes & (FILE_ATTRIBUTE_DIRECTORY | FILE_ATTRIBUTE_REPARSE_POINT));
}

long legacy_process_id(void)
{
    return (long)GetCurrentProcessId();
}

FILE *legacy_create(const char *path)
{
    wchar_t wide[LONGEST_PATH];

    return _wfopen(widen(path, wide), L"wb"); /* the same bytes on every platform */
}

/* There, rename refuses a name that exists. */
int legacy_rename(const char *from, const char *to)
{
    wchar_t wide_from[LONGEST_PATH], wide_to[LONGEST_PATH];

    if (MoveFileExW(widen(from, wide_from), widen(to, wide_to), MOVEFILE_REPLACE_EXISTING))
        return 0;
    errno = EACCES; /* as when another program has it open */
    return -1;
}

void legacy_remove(const char *path)
{
    wchar_t wide[LONGEST_PATH];

    _wremove(widen(path, wide));
}

#else

FILE *legacy_create(const char *path)
{
    return fopen(path, "w");
}

int legacy_rename(const char *from, const char *to)
{
    return rename(from, to);
}

void legacy_remove(const char *path)
{
    remove(path);
}

#endif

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

#elif !defined(_WIN32)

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
