/* The six questions. */
#include "program.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>

#define LONGEST_ANSWER 80
#define MAX_SAMPLES 1e15

struct question {
    const char *prompt;
    const char *name;
    double least, most;
    enum { ANY, WHOLE, OR_ZERO } form;
};

/* A line from a terminal; from a pipe, one word, so that answers may share a line.
 * Returns 0 at the end of input. */
static int read_answer(char *answer, int interactive)
{
    size_t length = 0;
    int c = getchar();

    while (isspace(c) && !(interactive && c == '\n'))
        c = getchar();
    for (; c != EOF && c != '\n' && (interactive || !isspace(c)); c = getchar()) {
        if (length < LONGEST_ANSWER) {
            answer[length++] = (char)(isprint(c) ? c : isspace(c) ? ' ' : '?');
        } else {
            answer[length - 1] = '?'; /* no number, once cut short */
            if (!interactive)
                break;
        }
    }
    while (length > 0 && answer[length - 1] == ' ')
        length--;
    answer[length] = '\0';
    return length > 0 || c != EOF;
}

static int parse(const char *answer, const struct question *question, double *value)
{
    char *end;

    *value = strtod(answer, &end);
    if (end == answer || *end != '\0')
        return 0;
    if (question->form == OR_ZERO && *value == 0)
        return 1;
    return *value >= question->least && *value <= question->most &&
           (question->form != WHOLE || *value == floor(*value));
}

static int ask(const struct question *question, double *value)
{
    static const char *const forms[] = {"a number", "a whole number", "0, or a number"};
    int interactive = legacy_is_terminal(stdin);
    char answer[LONGEST_ANSWER + 1];

    do {
        int answered;

        fputs(question->prompt, stdout);
        fflush(stdout);
        answered = read_answer(answer, interactive);
        /* Unless the terminal has already put the answer into the report. */
        if (!answered || !interactive || !legacy_is_terminal(stdout))
            puts(answer);
        if (!answered) {
            legacy_complain("the input ended before %s was given", question->name);
            return 0;
        }
        if (parse(answer, question, value))
            return 1;
        legacy_complain("%s must be %s from %g to %g, not '%s'", question->name,
                        forms[question->form], question->least, question->most, answer);
    } while (interactive);
    return 0;
}

int legacy_ask(struct legacy_answers *answers)
{
    static const struct question dt = {"Enter sampling time interval (dt): ", "dt", NOISE_MIN_DT,
                                       NOISE_MAX_TIME, ANY};
    static const struct question nsamp = {"Enter number of samples: ", "the number of samples", 1,
                                          MAX_SAMPLES, WHOLE};
    static const struct question rate = {"Enter transition rate: ", "the transition rate",
                                         NOISE_MIN_RATE, NOISE_MAX_RATE, ANY};
    static const struct question lambda_min = {"Enter lambda_min: ", "lambda_min", NOISE_MIN_RATE,
                                               NOISE_MAX_RATE, ANY};
    static const struct question alpha = {"Enter alpha (spectral index in 1/f^alpha): ", "alpha", 0,
                                          4, ANY};
    struct question lambda_max = {
        "Enter lambda_max (0 = single relax. rate, lambdamax = lambdamin): ", "lambda_max", 0, 0,
        OR_ZERO};
    struct noise_parameters *parameters = &answers->parameters;

    parameters->ndecay = NDECAY;
    if (!ask(&dt, &answers->dt) || !ask(&nsamp, &answers->nsamp))
        return 0;
    printf("--> Total sampling time: %g\n", answers->dt * answers->nsamp);
    if (!ask(&rate, &parameters->rate))
        return 0;
    printf("--> Average transition time: %g\n", 1 / parameters->rate);
    if (!ask(&lambda_min, &parameters->lambda_min))
        return 0;
    lambda_max.least = parameters->lambda_min;
    lambda_max.most = parameters->lambda_min * NOISE_MAX_BAND_RATIO;
    if (lambda_max.most > NOISE_MAX_RATE)
        lambda_max.most = NOISE_MAX_RATE;
    return ask(&lambda_max, &parameters->lambda_max) && ask(&alpha, &parameters->alpha);
}
