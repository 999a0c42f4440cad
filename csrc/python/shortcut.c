/* The module plnoise._shortcut, for Generator.next. A lock and a call through cffi would cost
 * twice what the step does. This keeps the GIL instead, which is all the lock that it needs. */
#include <Python.h>

#include <math.h>
#include <stdint.h>

#define EXACT_WHOLE (1LL << 52)

struct shortcut {
    PyObject_HEAD double (*next)(void *engine, double t); /* NaN on failure, with nothing changed */
    void *engine;
    double recent, longest_step;
};

static PyObject *shortcut_open(PyObject *self, PyObject *arguments)
{
    struct shortcut *shortcut = (struct shortcut *)self;
    unsigned long long next, engine;

    if (!PyArg_ParseTuple(arguments, "KKdd", &next, &engine, &shortcut->recent,
                          &shortcut->longest_step))
        return NULL;
    shortcut->next = (double (*)(void *, double))(uintptr_t)next;
    shortcut->engine = (void *)(uintptr_t)engine;
    return Py_NewRef(Py_None);
}

static PyObject *shortcut_close(PyObject *self, PyObject *unused)
{
    (void)unused;
    ((struct shortcut *)self)->next = NULL;
    return Py_NewRef(Py_None);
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

static PyObject *shortcut_step(PyObject *self, PyObject *time)
{
    struct shortcut *shortcut = (struct shortcut *)self;
    double t = read_time(time), value = NAN;

    if (shortcut->next != NULL && t - shortcut->recent < shortcut->longest_step)
        value = shortcut->next(shortcut->engine, t);
    if (isnan(value))
        return Py_NewRef(Py_None);
    shortcut->recent = t;
    return PyFloat_FromDouble(value);
}

static PyMethodDef methods[] = {{"open", shortcut_open, METH_VARARGS, NULL},
                                {"close", shortcut_close, METH_NOARGS, NULL},
                                {"step", shortcut_step, METH_O, NULL},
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
