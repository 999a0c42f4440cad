/* The paper's six list routines, on three pulses.
 *
 * The decay rates are multiples of ln 2, so a pulse halves a whole number of times, and the
 * paper's formulas for `signal` can be worked by hand. */
#include "check.h"

#include "noise_prototypes.h"

#define LN2 0.69314718055994530942

/* They halve in 2, 1 and 1/2 units of time. */
static const struct pulse SLOW = {0, LN2 / 2}, MIDDLE = {1, LN2}, FAST = {3, 2 * LN2};

static int is_close(double value, double expected)
{
    return fabs(value - expected) <= 1e-14 * fabs(expected);
}

static int holds(const struct node *node, struct pulse pulse)
{
    return node != NULL && node->pulse.tk == pulse.tk && node->pulse.lambda == pulse.lambda;
}

static struct node *three_pulses(void)
{
    struct node *list = NULL;

    SUCCEEDS(Append(&list, SLOW));
    SUCCEEDS(Append(&list, MIDDLE));
    SUCCEEDS(Append(&list, FAST));
    return list;
}

/* No pulse outlives an endless wait. */
static void release(struct node *list)
{
    Process_List(&list, HUGE_VAL, NDECAY);
    CHECK(list == NULL);
}

static void check_append(void)
{
    struct node *list = three_pulses();

    CHECK(holds(list, FAST));
    CHECK(holds(list->next, MIDDLE));
    CHECK(holds(list->next->next, SLOW));
    CHECK(list->next->next->next == NULL);
    release(list);
}

static void check_length(void)
{
    struct node *list = three_pulses();

    CHECK(Get_List_Length(NULL) == 0);
    CHECK(Get_List_Length(list->next->next) == 1);
    CHECK(Get_List_Length(list) == 3);
    release(list);
}

/* The sum of exp(-lambda (t - tk)). */
static void check_response(void)
{
    struct node *list = three_pulses();

    CHECK(Response(NULL, 4) == 0);
    CHECK(is_close(Response(list, 4), 1. / 4 + 1. / 8 + 1. / 4));
    CHECK(is_close(Response(list, 6), 1. / 8 + 1. / 32 + 1. / 64));
    /* A pulse has its whole height at its birth. */
    CHECK(is_close(Response(list, 3), sqrt(2) / 4 + 1. / 4 + 1));
    release(list);
}

/* The paper's two sums. A pulse that is older than the step adds its height at the start, times
 * (1 - exp(-lambda dt)) / lambda. One that is born in the step adds that from its birth on. */
static void check_integrated_response(void)
{
    struct node *list = three_pulses();
    double slow = (1. / 2) * (1 - 1. / 2) / SLOW.lambda;
    double middle = (1. / 2) * (1 - 1. / 4) / MIDDLE.lambda;
    double newborn = (1 - 1. / 4) / FAST.lambda;

    CHECK(IntegratedResponse(NULL, 2, 4) == 0);
    CHECK(IntegratedResponse(list, 4, 4) == 0);
    CHECK(is_close(IntegratedResponse(list, 2, 4), slow + middle + newborn));
    /* Over all time, each pulse has the area 1 / lambda. */
    CHECK(is_close(IntegratedResponse(list, -1, 200), (2 + 1 + 1. / 2) / LN2));
    /* A tiny step keeps its digits. */
    CHECK(is_close(IntegratedResponse(list, 4, 4 + 0x1p-50), 0x1p-50 * 5 / 8));
    release(list);
}

/* A pulse goes once lambda (t - tk) reaches ndecay. At t = 4 those are 2, 3 and 2 times ln 2. At
 * t = 8 they are 4, 7 and 10 times ln 2. */
static void check_process_list(void)
{
    struct node *list = three_pulses();

    Process_List(&list, 4, 3.01 * LN2);
    CHECK(Get_List_Length(list) == 3);
    Process_List(&list, 4, 2.99 * LN2);
    CHECK(holds(list, FAST) && holds(list->next, SLOW) && list->next->next == NULL);
    Process_List(&list, 8, 9.99 * LN2);
    CHECK(holds(list, SLOW) && list->next == NULL);
    Process_List(&list, 8, 4 * LN2);
    CHECK(list == NULL);
    Process_List(&list, 8, NDECAY);
    CHECK(list == NULL);
}

static void check_print_list(void)
{
    static const char expected[] = "3\t1.3862943611198906\n"
                                   "1\t0.69314718055994529\n"
                                   "0\t0.34657359027997264\n";
    char printed[2 * sizeof expected] = {0};
    struct node *list = three_pulses();
    FILE *file = tmpfile();

    CHECK(file != NULL);
    Print_List(NULL, file);
    Print_List(list, file);
    rewind(file);
    CHECK(fread(printed, 1, sizeof printed - 1, file) == strlen(expected));
    CHECK(strcmp(printed, expected) == 0);
    fclose(file);
    release(list);
}

/* The sums take their pulses in batches, so these lists end at every place in one. They are
 * geometric series: 1 + 1/2 + ... + 2^(1 - count). */
static void check_long_lists(void)
{
    struct node *list = NULL;

    for (int count = 1; count <= 300; count++) {
        struct pulse pulse = {count, LN2};
        double series = 2 - ldexp(2, -count);

        SUCCEEDS(Append(&list, pulse));
        CHECK(Get_List_Length(list) == (size_t)count);
        CHECK(is_close(Response(list, count), series));
        CHECK(is_close(IntegratedResponse(list, count, count + 1), series * (1 - 1. / 2) / LN2));
    }
    release(list);
}

int main(void)
{
    check_append();
    check_length();
    check_response();
    check_integrated_response();
    check_process_list();
    check_print_list();
    check_long_lists();
    puts("the six list routines follow the paper's formulas");
    return 0;
}
