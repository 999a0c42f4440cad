/* The report, to the letter and the trailing space of the paper's transcript. */
#include "../strict_arithmetic.h"

#include "program.h"

#include <math.h>
#include <stdarg.h>

void legacy_report_parameters(const struct noise_generator *generator)
{
    const struct info *info = &generator->info;
    int gaussian = info->average >= 9.999995; /* as printed, to six digits */

    printf("Noise parameters: \n\n");
    printf(" -- Spectral shape: \n");
    printf("Min decay rate: %g\n", info->lambdamin);
    printf("Max decay rate: %g\n", info->lambdamax);
    printf("Beta: %g (spectral index is 1+beta = %g)\n\n", info->beta, 1 + info->beta);
    printf(" -- Poisson process: \n");
    printf("Transition rate: %g\n", info->nt);
    printf("Average transition time: %g\n\n", info->tau);
    printf(" -- Algorithmic variables: \n");
    printf("Fill-up time: %g\n", info->fillUpTime);
    printf("Fill-up length: %g\n", info->fillUpLength);
    printf("Mean value of decay time (<1/lambda>): %g\n", info->meaninvlambda);
    printf("Mean list length: %g\n", generator->ndecay * info->average);
    printf("Signal average: %g\n", info->average);
    printf("Signal variance: %g\n", info->average / 2);
    printf("Signal standard deviation: %g\n", info->sd);
    printf("Signal skewness: %g\n", sqrt(8 / info->average) / 3);
    printf("Rule of thumb for Gaussianity: n<1/lambda> = %g %s\n\n", info->average,
           gaussian ? ">= 10, noise is Gaussian" : "< 10, noise is not Gaussian");
    printf(" -- Internal parameters: \n");
    printf("lmin: %g\nlmax: %g\ndl: %g\nbinv: %g\n\n", info->lmin, info->lmax, info->dl,
           info->binv);
    printf("List length after initialization: %lu\n\n",
           (unsigned long)Get_List_Length(generator->list));
}

/* Welford's update, carried to the third moment. */
void legacy_add_sample(struct legacy_moments *moments, double signal)
{
    double n = moments->count + 1, deviation = signal - moments->mean, shift = deviation / n;
    double square = deviation * shift * (n - 1);

    moments->count = n;
    moments->mean += shift;
    moments->cubes += square * shift * (n - 2) - 3 * shift * moments->squares;
    moments->squares += square;
}

void legacy_report_statistics(const struct legacy_moments *moments)
{
    double variance = moments->squares / moments->count, sd = sqrt(variance);

    printf("Statistics of generated sequence: \n");
    printf("Average: %g\nVariance: %g\nStandard deviation: %g\n", moments->mean, variance, sd);
    printf("Skewness: %g\n\n", sd > 0 ? moments->cubes / moments->squares / sd : 0);
}

void legacy_complain(const char *format, ...)
{
    va_list arguments;

    fflush(stdout);
    fputs("plnoise: error: ", stderr);
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
}
