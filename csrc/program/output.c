/* The paper's output file: tab-separated, with digits enough to read back exactly. */
#include "../strict_arithmetic.h"

#include "program.h"

#include <stdlib.h>
#include <string.h>

int legacy_open(struct legacy_output *output, const char *path)
{
    output->file = NULL;
    output->path = path;
    output->partial_path = NULL;
    if (legacy_can_replace(path)) {
        output->partial_path = (char *)malloc(strlen(path) + 32);
        if (output->partial_path == NULL)
            return 0;
        sprintf(output->partial_path, "%s.%ld.part", path, legacy_process_id());
        path = output->partial_path;
    }
    output->file = legacy_create(path);
    return output->file != NULL;
}

int legacy_write_header(FILE *file, const struct legacy_answers *answers,
                        const struct noise_generator *generator)
{
    const struct info *info = &generator->info;

    return fprintf(file,
                   "%.17g\t%.0f\t%.17g\t%.17g\t%.17g\t%.17g\t%.17g\t"
                   "%.17g\t%.17g\t%.17g\t%.17g\t%.17g\t%.17g\n",
                   answers->dt, answers->nsamp,
                   generator->start_time + answers->nsamp * answers->dt, info->nt, info->tau,
                   info->lambdamin, info->lambdamax, info->beta, info->meaninvlambda,
                   info->fillUpTime, info->fillUpLength, info->average, info->sd) > 0;
}

int legacy_write_record(FILE *file, const struct noise_record *record)
{
    return fprintf(file, "%.0f\t%.17g\t%.17g\t%.0f\t%.17g\t%.17g\n", record->kk, record->t,
                   record->tt, record->listLength, record->signal, record->norm_signal) > 0;
}

int legacy_commit(struct legacy_output *output)
{
    int closed = fclose(output->file) == 0;

    output->file = NULL;
    if (!closed ||
        (output->partial_path && legacy_rename(output->partial_path, output->path) != 0))
        return 0;
    free(output->partial_path);
    output->partial_path = NULL;
    return 1;
}

/* Does nothing after a commit that succeeded. */
void legacy_discard(struct legacy_output *output)
{
    if (output->file != NULL)
        fclose(output->file);
    if (output->partial_path != NULL)
        legacy_remove(output->partial_path);
    free(output->partial_path);
}
