/* Taking a function's arguments from Python. */

#pragma once

#include <Python.h>
#include <stdint.h>

#define BYTES(object) ((uint8_t *)PyBytes_AS_STRING(object))
#define LENGTH(object) ((size_t)PyBytes_GET_SIZE(object))
#define FUNCTION(name) \
    static PyObject *name(PyObject *self, PyObject *const *args, Py_ssize_t count, PyObject *keywords)
/* Puts the arguments in `given`, borrowed. One that was left out is NULL. */
#define TAKE(required, ...)                                           \
    static const char *const names[] = {__VA_ARGS__};                 \
    enum { most = sizeof names / sizeof *names };                     \
    PyObject *given[most] = {NULL};                                   \
    if (!sort_out(args, count, keywords, names, required, most, given)) \
        return NULL;

/* Sorts a call's positional and named arguments into `given`. Returns 0 with an exception if they do not fit. */
static inline int sort_out(PyObject *const *args, Py_ssize_t count, PyObject *keywords,
                           const char *const *names, int required, int most, PyObject **given)
{
    Py_ssize_t named = keywords ? PyTuple_GET_SIZE(keywords) : 0, found = 0;
    for (int place = 0; place < most; place++) {
        given[place] = place < count ? args[place] : NULL;
        for (Py_ssize_t i = 0; i < named && !given[place]; i++)
            if (!PyUnicode_CompareWithASCIIString(PyTuple_GET_ITEM(keywords, i), names[place]))
                given[place] = args[count + i];
        if (!given[place] && place < required) {
            PyErr_Format(PyExc_TypeError, "missing argument '%s'", names[place]);
            return 0;
        }
        found += given[place] != NULL;
    }
    if (found != count + named)
        PyErr_SetString(PyExc_TypeError, "got an unexpected argument");
    return found == count + named;
}

/* A new reference. A user's scheme may hand over a bytearray or an array. */
static inline PyObject *as_bytes(PyObject *object)
{
    return PyBytes_Check(object) ? Py_NewRef(object) : PyBytes_FromObject(object);
}

static inline int whole_number(PyObject *object, int64_t *number)
{
    if (!PyLong_Check(object)) {
        PyErr_Format(PyExc_TypeError, "expected an int, not %s", Py_TYPE(object)->tp_name);
        return 0;
    }
    return (*number = PyLong_AsSsize_t(object)) != -1 || !PyErr_Occurred();
}

/* The number if it is from 0 to below the limit, or else -1 with an exception. */
static inline Py_ssize_t below(PyObject *object, Py_ssize_t limit, const char *name)
{
    Py_ssize_t number = PyLong_AsSsize_t(object);
    if (0 <= number && number < limit)
        return number;
    if (!PyErr_Occurred())
        PyErr_Format(PyExc_ValueError, "%s is out of range", name);
    return -1;
}

static inline int is_bytes(PyObject *object)
{
    if (!PyBytes_Check(object))
        PyErr_Format(PyExc_TypeError, "expected bytes, not %s", Py_TYPE(object)->tp_name);
    return PyBytes_Check(object);
}
