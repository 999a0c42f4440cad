/* The linked list of live pulses, each of the form exp(-lambda (t - tk)) from tk on. */
#include "strict_arithmetic.h"

#include "ieee_math.h"
#include "noise_internal.h"

#include <stdlib.h>

int noise_is_alive(struct pulse pulse, double t, double ndecay)
{
    return pulse.lambda * (t - pulse.tk) < ndecay;
}

double noise_area_since_birth(struct pulse pulse, double t)
{
    return -ieee_expm1(-pulse.lambda * (t - pulse.tk)) / pulse.lambda;
}

static void remove_first(struct node **list)
{
    struct node *first = *list;

    *list = first->next;
    free(first);
}

void noise_free_list(struct node **list)
{
    while (*list != NULL)
        remove_first(list);
}

/* Puts a pulse at the head. */
int Append(struct node **list, struct pulse pulse)
{
    struct node *node = (struct node *)malloc(sizeof *node);

    if (node == NULL)
        return NOISE_NO_MEMORY;
    node->pulse = pulse;
    node->next = *list;
    *list = node;
    return NOISE_OK;
}

/* Frees the pulses that are dead at time t. */
void Process_List(struct node **list, double t, double ndecay)
{
    while (*list != NULL) {
        if (noise_is_alive((*list)->pulse, t, ndecay))
            list = &(*list)->next;
        else
            remove_first(list);
    }
}

/* One line a pulse: its time, a tab and its decay rate. */
void Print_List(const struct node *list, FILE *file)
{
    for (; list != NULL; list = list->next)
        fprintf(file, "%.17g\t%.17g\n", list->pulse.tk, list->pulse.lambda);
}

static double add_exponentials(double sum, double *exponent, int count)
{
    int i;

    ieee_exp_each(exponent, count);
    for (i = 0; i < count; i++)
        sum += exponent[i];
    return sum;
}

/* The sum of the pulses at time t. */
double Response(const struct node *list, double t)
{
    double sum = 0, exponent[IEEE_BATCH];
    int count;

    while (list != NULL) {
        for (count = 0; list != NULL && count < IEEE_BATCH; list = list->next)
            exponent[count++] = -list->pulse.lambda * (t - list->pulse.tk);
        sum = add_exponentials(sum, exponent, count);
    }
    return sum;
}

double noise_prune_and_sum(struct node **list, double t, double ndecay)
{
    double sum = 0, exponent[IEEE_BATCH];
    int count;

    while (*list != NULL) {
        for (count = 0; *list != NULL && count < IEEE_BATCH;) {
            if (noise_is_alive((*list)->pulse, t, ndecay)) {
                exponent[count++] = -((*list)->pulse.lambda * (t - (*list)->pulse.tk));
                list = &(*list)->next;
            } else {
                remove_first(list);
            }
        }
        sum = add_exponentials(sum, exponent, count);
    }
    return sum;
}

/* The integral of that sum between two times; no pulse is later than `to`. */
double IntegratedResponse(const struct node *list, double from, double to)
{
    double sum = 0, height[IEEE_BATCH], change[IEEE_BATCH], lambda[IEEE_BATCH];
    int count, i;

    while (list != NULL) {
        for (count = 0; list != NULL && count < IEEE_BATCH; list = list->next, count++) {
            double tk = list->pulse.tk, start = tk > from ? tk : from;

            lambda[count] = list->pulse.lambda;
            height[count] = -lambda[count] * (start - tk);
            change[count] = -lambda[count] * (to - start);
        }
        ieee_exp_each(height, count);
        ieee_expm1_each(change, count);
        for (i = 0; i < count; i++)
            sum -= height[i] * change[i] / lambda[i];
    }
    return sum;
}

size_t Get_List_Length(const struct node *list)
{
    size_t length = 0;

    for (; list != NULL; list = list->next)
        length++;
    return length;
}
