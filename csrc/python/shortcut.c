/* The module plnoise._shortcut, for one value at a time: see plnoise/_shortcut.pyi. A lock and a
 * call through cffi would cost twice what the step does. This keeps the GIL instead, which is all
 * the lock that it needs. */
#include <Python.h>

#include <math.h>
#include <stdint.h>

#define EXACT_WHOLE (1LL << 52)
#define MOST_PARTS 64

/* Both leave the engine as it was if they refuse: by NaN, or by a status that is not 0. */
typedef double next_value(void *engine, double t);
typedef int next_values(void *engine, double t, double *out);

struct part {
    uintptr_t function;
    void *engine;
    double amplitude;
    int is_stateless; /* It may refuse a time that the others would take. */
};

struct shortcut {
    PyObject ob_base;
    struct part parts[MOST_PARTS];
    Py_ssize_t part_count; /* 0 while it is closed */
    Py_ssize_t rows;       /* 0 for one value that is no array */
    int is_stream;
    double epoch[2], time, longest_step, latest;
};

static int read_part(PyObject *parts, Py_ssize_t index, struct part *part)
{
    unsigned long long function, engine;
    PyObject *given = PyList_GetItem(parts, index);

    if (given == NULL ||
        !PyArg_ParseTuple(given, "KKdp", &function, &engine, &part->amplitude, &part->is_stateless))
        return 0;
    part->function = (uintptr_t)function;
    part->engine = (void *)(uintptr_t)engine;
    return 1;
}

static PyObject *shortcut_open(PyObject *self, PyObject *arguments)
{
    struct shortcut *shortcut = (struct shortcut *)self;
    PyObject *parts;

    shortcut->part_count = 0;
    if (!PyArg_ParseTuple(arguments, "O!n", &PyList_Type, &parts, &shortcut->rows))
        return NULL;
    Py_ssize_t count = PyList_Size(parts) <= MOST_PARTS ? PyList_Size(parts) : 0;

    for (Py_ssize_t k = 0; k < count; k++)
        if (!read_part(parts, k, &shortcut->parts[k]))
            return NULL;
    shortcut->part_count = count;
    return Py_NewRef(Py_None);
}

static PyObject *shortcut_set_clock(PyObject *self, PyObject *arguments)
{
    struct shortcut *shortcut = (struct shortcut *)self;

    if (!PyArg_ParseTuple(arguments, "(dd)ddd", &shortcut->epoch[0], &shortcut->epoch[1],
                          &shortcut->time, &shortcut->longest_step, &shortcut->latest))
        return NULL;
    shortcut->is_stream = 1;
    return Py_NewRef(Py_None);
}

static PyObject *shortcut_close(PyObject *self, PyObject *unused)
{
    (void)unused;
    ((struct shortcut *)self)->part_count = 0;
    return Py_NewRef(Py_None);
}

static PyObject *shortcut_last_time(PyObject *self, PyObject *unused)
{
    (void)unused;
    return PyFloat_FromDouble(((struct shortcut *)self)->time);
}

static int may_step_to(const struct shortcut *shortcut, double t)
{
    if (shortcut->part_count == 0 || isnan(t))
        return 0;
    return !shortcut->is_stream || (t >= shortcut->time && t <= shortcut->latest &&
                                    t - shortcut->time < shortcut->longest_step);
}

static double value_of_part(const struct part *part, double t)
{
    return ((next_value *)part->function)(part->engine, t) * part->amplitude;
}

/* The parts that may refuse go first, so that a refusal finds the others as they were. */
static double sum_of_parts(const struct shortcut *shortcut, double t)
{
    double values[MOST_PARTS], total = 0;

    for (int is_stateless = 1; is_stateless >= 0; is_stateless--) {
        for (Py_ssize_t k = 0; k < shortcut->part_count; k++) {
            if (shortcut->parts[k].is_stateless != is_stateless)
                continue;
            values[k] = value_of_part(&shortcut->parts[k], t);
            if (isnan(values[k]))
                return NAN;
        }
    }
    for (Py_ssize_t k = 0; k < shortcut->part_count; k++)
        total += values[k];
    return total;
}

static PyObject *step_one_value(struct shortcut *shortcut, double t)
{
    double value =
        shortcut->part_count == 1 ? value_of_part(shortcut->parts, t) : sum_of_parts(shortcut, t);

    if (isnan(value))
        return Py_NewRef(Py_None);
    shortcut->time = t;
    return PyFloat_FromDouble(value);
}

static PyObject *step_rows(struct shortcut *shortcut, double t, double *out, double *scratch)
{
    for (Py_ssize_t k = 0; k < shortcut->part_count; k++) {
        const struct part *part = &shortcut->parts[k];

        if (((next_values *)part->function)(part->engine, t, k == 0 ? out : scratch) != 0)
            return Py_NewRef(Py_False);
        if (k > 0) {
            for (Py_ssize_t r = 0; r < shortcut->rows; r++)
                out[r] += scratch[r] * part->amplitude;
        } else if (part->amplitude != 1) {
            for (Py_ssize_t r = 0; r < shortcut->rows; r++)
                out[r] *= part->amplitude;
        }
    }
    shortcut->time = t;
    return Py_NewRef(Py_True);
}

/* NaN for all but a float, and an int that a float holds. */
static double read_time(PyObject *time)
{
    int overflow;

    if (!PyLong_CheckExact(time))
        return PyFloat_Check(time) ? PyFloat_AsDouble(time) : NAN;
    long long whole = PyLong_AsLongLongAndOverflow(time, &overflow);

    return !overflow && -EXACT_WHOLE < whole && whole < EXACT_WHOLE ? (double)whole : NAN;
}

static double since_epoch(const struct shortcut *shortcut, double high, double low)
{
    return (high - shortcut->epoch[0]) + (low - shortcut->epoch[1]);
}

static PyObject *shortcut_step(PyObject *self, PyObject *time)
{
    struct shortcut *shortcut = (struct shortcut *)self;
    double t = since_epoch(shortcut, read_time(time), 0);

    if (shortcut->rows > 0 || !may_step_to(shortcut, t))
        return Py_NewRef(Py_None);
    return step_one_value(shortcut, t);
}

static PyObject *shortcut_step_split(PyObject *self, PyObject *arguments)
{
    struct shortcut *shortcut = (struct shortcut *)self;
    double high, low;

    if (!PyArg_ParseTuple(arguments, "dd", &high, &low))
        return NULL;
    double t = since_epoch(shortcut, high, low);

    if (shortcut->rows > 0 || !may_step_to(shortcut, t))
        return Py_NewRef(Py_None);
    return step_one_value(shortcut, t);
}

static PyObject *shortcut_step_rows(PyObject *self, PyObject *arguments)
{
    struct shortcut *shortcut = (struct shortcut *)self;
    unsigned long long out, scratch;
    double high, low;

    if (!PyArg_ParseTuple(arguments, "ddKK", &high, &low, &out, &scratch))
        return NULL;
    double t = since_epoch(shortcut, high, low);

    if (shortcut->rows == 0 || !may_step_to(shortcut, t))
        return Py_NewRef(Py_False);
    return step_rows(shortcut, t, (double *)(uintptr_t)out, (double *)(uintptr_t)scratch);
}

static PyMethodDef methods[] = {{"open", shortcut_open, METH_VARARGS, NULL},
                                {"set_clock", shortcut_set_clock, METH_VARARGS, NULL},
                                {"close", shortcut_close, METH_NOARGS, NULL},
                                {"last_time", shortcut_last_time, METH_NOARGS, NULL},
                                {"step", shortcut_step, METH_O, NULL},
                                {"step_split", shortcut_step_split, METH_VARARGS, NULL},
                                {"step_rows", shortcut_step_rows, METH_VARARGS, NULL},
                                {NULL, NULL, 0, NULL}};
static PyType_Slot slots[] = {{Py_tp_methods, methods}, {0, NULL}};
static PyType_Spec specification = {"plnoise._shortcut.Shortcut", sizeof(struct shortcut), 0,
                                    Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE, slots};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "plnoise._shortcut",
                                 .m_size = -1};

PyMODINIT_FUNC PyInit__shortcut(void)
{
    PyObject *module = PyModule_Create(&definition);
    PyObject *type = module == NULL ? NULL : PyType_FromSpec(&specification);

    if (type == NULL || PyModule_AddObject(module, "Shortcut", type) < 0) {
        Py_DecRef(type);
        Py_DecRef(module);
        return NULL;
    }
    return module;
}
