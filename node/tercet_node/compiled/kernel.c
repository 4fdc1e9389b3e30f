/* The twin of kernel.py, which says what each function is for. */

#define PY_SSIZE_T_CLEAN
#include "arguments.h"
#include "products.h"
#include "symbols.h"
#include "trailer.h"

static PyObject *symbol_of(PyObject *object, int marked, PyObject *added)
{
    PyObject *bytes = added && symbol_bytes(added) < 0 ? NULL : as_bytes(object);
    PyObject *symbol = bytes ? read_symbol(BYTES(bytes), LENGTH(bytes), marked, added) : NULL;
    Py_XDECREF(bytes);
    return symbol;
}

static PyObject *bytes_of(PyObject *first, PyObject *second, Py_ssize_t length)
{
    PyObject *bytes = PyBytes_FromStringAndSize(NULL, length);
    if (bytes)
        write_sum(first, second, BYTES(bytes), length);
    return bytes;
}

FUNCTION(to_symbol)
{
    TAKE(1, "message")
    return symbol_of(given[0], 1, NULL);
}

FUNCTION(from_body)
{
    TAKE(1, "body", "known")
    return symbol_of(given[0], 0, given[1]);
}

FUNCTION(to_message)
{
    TAKE(1, "symbol")
    Py_ssize_t length = symbol_bytes(given[0]);
    return length < 0 ? NULL : bytes_of(given[0], NULL, length ? length - 1 : 0);
}

FUNCTION(to_body)
{
    TAKE(1, "first", "second")
    Py_ssize_t first = symbol_bytes(given[0]), second = first >= 0 && given[1] ? symbol_bytes(given[1]) : 0;
    return first < 0 || second < 0 ? NULL : bytes_of(given[0], given[1], Py_MAX(first, second));
}

FUNCTION(times)
{
    TAKE(2, "symbol", "products")
    if (!PyBytes_Check(given[1]) || LENGTH(given[1]) != 256)
        return PyErr_Format(PyExc_ValueError, "a row has 256 products");
    Py_ssize_t length = symbol_bytes(given[0]);
    PyObject *scratch = length < 0 ? NULL : bytes_of(given[0], NULL, length);
    if (!scratch)
        return NULL;
    multiply_all(BYTES(scratch), length, BYTES(given[1]));
    Py_SETREF(scratch, read_symbol(BYTES(scratch), length, 0, NULL));
    return scratch;
}

typedef struct {
    PyObject_HEAD
    int64_t *numbers;
    size_t columns, count, room;
} Rows;

static PyObject *new_rows(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
    static char *parameters[] = {"columns", NULL};
    Py_ssize_t columns;
    if (!PyArg_ParseTupleAndKeywords(args, keywords, "n", parameters, &columns))
        return NULL;
    Rows *rows = (Rows *)type->tp_alloc(type, 0);
    if (rows)
        rows->columns = columns;
    return (PyObject *)rows;
}

static PyObject *add_row(PyObject *self, PyObject *const *row, Py_ssize_t count)
{
    Rows *rows = (Rows *)self;
    size_t length = count;
    if (length != rows->columns)
        return PyErr_Format(PyExc_TypeError, "a row has %zu numbers", rows->columns);
    if (rows->count + length > rows->room) {
        size_t room = 2 * (rows->count + length);
        int64_t *numbers = PyMem_Realloc(rows->numbers, room * sizeof *numbers);
        if (!numbers)
            return PyErr_NoMemory();
        rows->numbers = numbers, rows->room = room;
    }
    for (size_t i = 0; i < length; i++)
        if (!whole_number(row[i], rows->numbers + rows->count + i))
            return NULL;
    rows->count += length;
    Py_RETURN_NONE;
}

static PyObject *take_rows(PyObject *self, PyObject *unused)
{
    Rows *rows = (Rows *)self;
    PyObject *bytes = PyBytes_FromStringAndSize((const char *)rows->numbers, rows->count * sizeof(int64_t));
    if (bytes)
        rows->count = 0;
    return bytes;
}

static void free_rows(PyObject *self)
{
    PyMem_Free(((Rows *)self)->numbers);
    Py_TYPE(self)->tp_free(self);
}

static PyMethodDef rows_methods[] = {
    {"add", (PyCFunction)(void (*)(void))add_row, METH_FASTCALL, NULL}, {"take", take_rows, METH_NOARGS, NULL}, {NULL}};

static PyTypeObject rows_type = {
    PyVarObject_HEAD_INIT(NULL, 0).tp_name = "tercet_node.compiled.kernel.Rows",
    .tp_basicsize = sizeof(Rows),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = new_rows,
    .tp_dealloc = free_rows,
    .tp_methods = rows_methods,
};

#define ENTRY(name) {#name, (PyCFunction)(void (*)(void))name, METH_FASTCALL | METH_KEYWORDS, NULL}

static PyMethodDef functions[] = {
    ENTRY(to_symbol), ENTRY(to_message), ENTRY(to_body),        ENTRY(from_body), ENTRY(times),
    ENTRY(sealed),    ENTRY(opened),     ENTRY(form_if_intact), ENTRY(tag),       {NULL},
};

static PyObject *imported(const char *module_name, const char *name)
{
    PyObject *module = PyImport_ImportModule(module_name);
    PyObject *found = module ? PyObject_GetAttrString(module, name) : NULL;
    Py_XDECREF(module);
    return found;
}

static int fill(PyObject *module)
{
    int has_failed = !(siphash = imported("siphashc", "siphash")) ||
                     !(xxh3_64_intdigest = imported("xxhash", "xxh3_64_intdigest")) ||
                     PyModule_AddType(module, &rows_type) || PyModule_AddIntMacro(module, CHECK_BYTES) ||
                     PyModule_AddIntMacro(module, TRAILER_BYTES) || PyModule_AddIntMacro(module, CHECKSUM_BITS) ||
                     PyModule_AddIntMacro(module, MAX_INDICES);
    return -has_failed;
}

static PyModuleDef_Slot slots[] = {{Py_mod_exec, fill}, {0, NULL}};
static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, .m_name = "tercet_node.compiled.kernel", .m_methods = functions, .m_slots = slots};

PyMODINIT_FUNC PyInit_kernel(void) { return PyModuleDef_Init(&definition); }
