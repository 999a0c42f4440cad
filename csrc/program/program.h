/* The paper's test program: the stand-alone executable and `plnoise legacy` alike. */
#ifndef PLNOISE_PROGRAM_H
#define PLNOISE_PROGRAM_H

#include "../noise_prototypes.h"

#define LEGACY_DEFAULT_OUTPUT "noise.dat"

struct legacy_answers {
    double dt;
    double nsamp;
    struct noise_parameters parameters;
};

/* Running central moments, so that no sample need be kept. */
struct legacy_moments {
    double count, mean, squares, cubes;
};

/* A file that appears whole or not at all. */
struct legacy_output {
    FILE *file;
    const char *path;
    char *partial_path; /* NULL if `path` is written in place, as a device must be */
};

/* run.c: the whole program, on the standard streams. Returns the exit status. */
int legacy_run(const char *output_path);

/* prompts.c: 0, after a message, if the answers could not be had. */
int legacy_ask(struct legacy_answers *answers);

/* report.c */
void legacy_report_parameters(const struct noise_generator *generator);
void legacy_add_sample(struct legacy_moments *moments, double signal);
void legacy_report_statistics(const struct legacy_moments *moments);
void legacy_complain(const char *format, ...);

/* output.c: those that return int return 0, with errno set, on failure. */
int legacy_open(struct legacy_output *output, const char *path);
int legacy_write_header(FILE *file, const struct legacy_answers *answers,
                        const struct noise_generator *generator);
int legacy_write_record(FILE *file, const struct noise_record *record);
int legacy_commit(struct legacy_output *output);
void legacy_discard(struct legacy_output *output);

/* platform.c: what ANSI C cannot ask. */
int legacy_is_terminal(FILE *stream);
int legacy_can_replace(const char *path);
long legacy_process_id(void);
FILE *legacy_create(const char *path);
int legacy_rename(const char *from, const char *to); /* 0 on success; it replaces `to` */
void legacy_remove(const char *path);

#endif
