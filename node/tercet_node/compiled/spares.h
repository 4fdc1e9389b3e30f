/* Most bodies are dropped as soon as they are sealed or decoded, and beyond 512 bytes Python leaves them to
 * malloc, which is slow. So the last few are kept, and one that nobody else holds is filled anew, as `zip`
 * does with its tuple. */

#include <Python.h>

enum { SPARES = 4, LEAST_SPARE_BYTES = 480, MOST_SPARE_BYTES = 1 << 16 };

/* A new reference to bytes that the caller must fill. */
static PyObject *passing_bytes(Py_ssize_t length)
{
    static PyObject *spares[SPARES];
    static unsigned oldest;
    if (length < LEAST_SPARE_BYTES || length > MOST_SPARE_BYTES)
        return PyBytes_FromStringAndSize(NULL, length);
    for (int place = 0; place < SPARES; place++) {
        PyBytesObject *spare = (PyBytesObject *)spares[place];
        if (spare && Py_REFCNT(spare) == 1 && Py_SIZE(spare) == length) {
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"
            spare->ob_shash = -1; /* it may have been a key */
#pragma GCC diagnostic pop
            return Py_NewRef(spare);
        }
    }
    PyObject *bytes = PyBytes_FromStringAndSize(NULL, length);
    if (bytes) {
        oldest = (oldest + 1) % SPARES;
        Py_XSETREF(spares[oldest], Py_NewRef(bytes));
    }
    return bytes;
}
