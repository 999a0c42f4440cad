#include "program.h"

#include <string.h>

static const char help[] =
    "usage: plnoise-legacy [-o FILE]\n\n"
    "The PLNoise test program: asks six questions, prints a report and writes the\n"
    "records to FILE (default: " LEGACY_DEFAULT_OUTPUT ").\n\n"
    "example:\n  echo 1 4096 0.1 0.0001 1 3.5 | plnoise-legacy -o run.dat\n";

int main(int argc, char **argv)
{
    if (argc <= 1)
        return legacy_run(NULL);
    if (argc == 3 && (strcmp(argv[1], "-o") == 0 || strcmp(argv[1], "--output") == 0))
        return legacy_run(argv[2]);
    if (argc == 2 && (strcmp(argv[1], "-h") == 0 || strcmp(argv[1], "--help") == 0))
        return fputs(help, stdout) < 0;
    legacy_complain("the only options are -o FILE and --help");
    return 2;
}
