/* The twin of kernel.py, which says what each function is for. */

#define PY_SSIZE_T_CLEAN
#include "symbols.h"

#include "blake2b.h"
#include "crc.h"
#include "products.h"
#include "sha256.h"
#include "spares.h"

enum { CHECK_BYTES = 5, TRAILER_BYTES = 7, CRC_BITS = 14, MAX_FIELDS = 4, MAX_INDICES = 12, LONG_BYTES = 1024 };
enum { CRC_MASK = (1 << CRC_BITS) - 1, FORMS = 4, SHA_BYTES = 32, DIGEST_BYTES = 8 };
#define PERSON_LONG 0x676e6f6c /* "long" */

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

static PyObject *zlib_crc32, *hashlib_sha256;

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

/* The number, or -1 with an exception. */
static inline Py_ssize_t below(PyObject *object, Py_ssize_t limit, const char *name)
{
    Py_ssize_t number = PyLong_AsSsize_t(object);
    if (0 <= number && number < limit)
        return number;
    if (!PyErr_Occurred())
        PyErr_Format(PyExc_ValueError, "%s is out of range", name);
    return -1;
}

static inline int whole_number(PyObject *object, int64_t *number)
{
    if (!PyLong_Check(object)) {
        PyErr_Format(PyExc_TypeError, "expected an int, not %s", Py_TYPE(object)->tp_name);
        return 0;
    }
    if (!IS_NEGATIVE(object) && DIGIT_COUNT(object) <= 2) {
        *number = DIGIT_COUNT(object) ? DIGITS(object)[0] : 0;
        *number |= DIGIT_COUNT(object) == 2 ? (int64_t)DIGITS(object)[1] << PyLong_SHIFT : 0;
        return 1;
    }
    return (*number = PyLong_AsSsize_t(object)) != -1 || !PyErr_Occurred();
}

static PyObject *call_on(PyObject *function, const uint8_t *bytes, size_t length, PyObject *second)
{
    PyObject *view = PyMemoryView_FromMemory((char *)bytes, length, PyBUF_READ);
    if (!view)
        return NULL;
    PyObject *args[] = {view, second}, *result = PyObject_Vectorcall(function, args, second ? 2 : 1, NULL);
    Py_DECREF(view);
    return result;
}

/* zlib's CRC-32, or -1 with an exception. */
static long crc_of(const uint8_t *bytes, size_t length, Py_ssize_t seed)
{
#ifdef VECTORS
    if (HAS_VECTORS && length >= LEAST_FOLDED)
        return folded_crc(bytes, length, seed);
#endif
    PyObject *start = PyLong_FromSsize_t(seed), *crc = start ? call_on(zlib_crc32, bytes, length, start) : NULL;
    long bits = crc ? (long)PyLong_AsUnsignedLongMask(crc) : -1;
    Py_XDECREF(start);
    Py_XDECREF(crc);
    return bits;
}

static int updated(PyObject *update, const uint8_t *bytes, size_t length)
{
    PyObject *none = bytes ? call_on(update, bytes, length, NULL) : Py_NewRef(Py_None);
    Py_XDECREF(none);
    return none != NULL;
}

static int sha256_of(Parts parts, uint8_t *out)
{
#ifdef SHA_STEPS
    if (has_sha_steps()) {
        stepped_sha256(parts, out);
        return 1;
    }
#endif
    const uint8_t *key = parts.key ? parts.key->block : NULL;
    PyObject *hash = PyObject_CallNoArgs(hashlib_sha256), *sum = NULL;
    PyObject *update = hash ? PyObject_GetAttrString(hash, "update") : NULL;
    if (update && updated(update, key, SHA_BLOCK_BYTES) && updated(update, parts.bytes, parts.length) &&
        updated(update, parts.suffix, parts.suffix_length) && (sum = PyObject_CallMethod(hash, "digest", NULL)))
        memcpy(out, BYTES(sum), SHA_BYTES);
    Py_XDECREF(hash);
    Py_XDECREF(update);
    Py_XDECREF(sum);
    return sum != NULL;
}

static uint64_t big_endian(const uint8_t *bytes, size_t length)
{
    uint64_t number = 0;
    for (size_t i = 0; i < length; i++)
        number = number << 8 | bytes[i];
    return number;
}

static PyObject *symbol_of(PyObject *object, int marked, PyObject *added)
{
    PyObject *bytes = added && symbol_bytes(added) < 0 ? NULL : as_bytes(object);
    PyObject *symbol = bytes ? read_symbol(BYTES(bytes), LENGTH(bytes), marked, added) : NULL;
    Py_XDECREF(bytes);
    return symbol;
}

static PyObject *bytes_of(PyObject *first, PyObject *second, Py_ssize_t length)
{
    PyObject *bytes = passing_bytes(length);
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

FUNCTION(digest)
{
    TAKE(1, "message")
    PyObject *message = as_bytes(given[0]);
    if (!message)
        return NULL;
    uint8_t sum[SHA_BYTES];
    int is_done = 1;
    if (LENGTH(message) >= LONG_BYTES) {
        is_done = sha256_of((Parts){.bytes = BYTES(message), .length = LENGTH(message)}, sum);
    } else {
        Hash hash;
        hash_start(&hash, DIGEST_BYTES, NULL, 0, 0);
        hash_add(&hash, BYTES(message), LENGTH(message));
        hash_finish(&hash, sum, DIGEST_BYTES);
    }
    Py_DECREF(message);
    return is_done ? PyLong_FromLongLong((int64_t)big_endian(sum, DIGEST_BYTES)) : NULL;
}

FUNCTION(crc)
{
    TAKE(2, "data", "seed")
    Py_ssize_t seed = below(given[1], (Py_ssize_t)1 << 32, "the seed");
    PyObject *data = seed < 0 ? NULL : as_bytes(given[0]);
    long sum = data ? crc_of(BYTES(data), LENGTH(data), seed) : -1;
    Py_XDECREF(data);
    return sum < 0 ? NULL : PyLong_FromLong(sum);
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

static inline int is_datagram(PyObject *object)
{
    if (!PyBytes_Check(object))
        PyErr_Format(PyExc_TypeError, "a datagram is bytes, not %s", Py_TYPE(object)->tp_name);
    return PyBytes_Check(object);
}

FUNCTION(tag)
{
    TAKE(1, "datagram")
    if (!is_datagram(given[0]))
        return NULL;
    size_t length = Py_MIN(LENGTH(given[0]), TRAILER_BYTES);
    return PyLong_FromUnsignedLongLong(big_endian(BYTES(given[0]) + LENGTH(given[0]) - length, length));
}

FUNCTION(form_if_intact)
{
    TAKE(2, "datagram", "crc_seed")
    Py_ssize_t seed = is_datagram(given[0]) ? below(given[1], INT32_MAX - FORMS, "the seed") : -1;
    if (seed < 0)
        return NULL;
    if (LENGTH(given[0]) < TRAILER_BYTES)
        Py_RETURN_NONE;
    size_t covered = LENGTH(given[0]) - 2;
    long last = big_endian(BYTES(given[0]) + covered, 2), form = last >> CRC_BITS;
    long crc = crc_of(BYTES(given[0]), covered, seed + form);
    return crc < 0 ? NULL : (crc ^ last) & CRC_MASK ? Py_NewRef(Py_None) : PyLong_FromLong(form);
}

typedef struct {
    PyObject_HEAD
    Hash keyed;
    ShaKey long_key;
    Py_ssize_t crc_seed;
} Seal;

static PyObject *new_seal(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
    static char *parameters[] = {"key", "names", "crc_seed", NULL};
    const char *key, *names;
    Py_ssize_t key_bytes, names_bytes, seed;
    PyObject *given_seed;
    if (!PyArg_ParseTupleAndKeywords(args, keywords, "y#y#O", parameters, &key, &key_bytes, &names,
                                     &names_bytes, &given_seed))
        return NULL;
    if (key_bytes > MAX_KEY_BYTES)
        return PyErr_Format(PyExc_ValueError, "a key has at most %d bytes", MAX_KEY_BYTES);
    if ((seed = below(given_seed, INT32_MAX - FORMS, "the seed")) < 0)
        return NULL;
    Seal *seal = (Seal *)type->tp_alloc(type, 0);
    if (!seal)
        return NULL;
    hash_start(&seal->keyed, CHECK_BYTES, key, key_bytes, 0);
    hash_add(&seal->keyed, names, names_bytes);
    Hash derived;
    hash_start(&derived, SHA_BLOCK_BYTES, key, key_bytes, PERSON_LONG);
    hash_add(&derived, names, names_bytes);
    hash_finish(&derived, seal->long_key.block, SHA_BLOCK_BYTES);
#ifdef SHA_STEPS
    if (has_sha_steps())
        absorb_key(&seal->long_key);
#endif
    seal->crc_seed = seed;
    return (PyObject *)seal;
}

/* Writes the check, or returns 0 with an exception. */
static int check_of(Seal *seal, int form, const uint8_t *front, size_t length, PyObject *indices, uint8_t *check)
{
    if (!PyTuple_Check(indices) || PyTuple_GET_SIZE(indices) > MAX_INDICES) {
        PyErr_Format(PyExc_ValueError, "the indices are a tuple of at most %d", MAX_INDICES);
        return 0;
    }
    uint8_t implied[8 * MAX_INDICES + 1], sum[SHA_BYTES];
    Py_ssize_t count = PyTuple_GET_SIZE(indices);
    for (Py_ssize_t i = 0; i < count; i++) {
        int64_t index;
        if (!whole_number(PyTuple_GET_ITEM(indices, i), &index))
            return 0;
        uint64_t swapped = __builtin_bswap64(index);
        memcpy(implied + 8 * i, &swapped, 8);
    }
    for (; !form && count < MAX_FIELDS; count++)
        memset(implied + 8 * count, 0, 8);
    implied[8 * count] = form;
    if (length >= LONG_BYTES) {
        _Static_assert(sizeof implied <= MAX_SUFFIX_BYTES, "the indices must fit");
        if (!sha256_of((Parts){&seal->long_key, front, length, implied, 8 * count + 1}, sum))
            return 0;
        memcpy(check, sum, CHECK_BYTES);
        return 1;
    }
    Hash hash = seal->keyed;
    hash_add(&hash, front, length);
    hash_add(&hash, implied, 8 * count + 1);
    hash_finish(&hash, check, CHECK_BYTES);
    return 1;
}

FUNCTION(seal_datagram)
{
    TAKE(4, "form", "header", "body", "indices")
    Py_ssize_t form = below(given[0], FORMS, "the form");
    if (form < 0 || !is_datagram(given[1]) || !is_datagram(given[2]))
        return NULL;
    size_t length = LENGTH(given[1]) + LENGTH(given[2]);
    PyObject *datagram = PyBytes_FromStringAndSize(NULL, length + TRAILER_BYTES);
    if (!datagram)
        return NULL;
    Seal *seal = (Seal *)self;
    uint8_t *bytes = BYTES(datagram);
    memcpy(bytes, BYTES(given[1]), LENGTH(given[1]));
    memcpy(bytes + LENGTH(given[1]), BYTES(given[2]), LENGTH(given[2]));
    long crc = check_of(seal, form, bytes, length, given[3], bytes + length)
                   ? crc_of(bytes, length + CHECK_BYTES, seal->crc_seed + form)
                   : -1;
    if (crc < 0) {
        Py_DECREF(datagram);
        return NULL;
    }
    bytes[length + CHECK_BYTES] = (form << CRC_BITS | (crc & CRC_MASK)) >> 8;
    bytes[length + CHECK_BYTES + 1] = crc & 0xFF;
    return datagram;
}

FUNCTION(open_datagram)
{
    TAKE(4, "form", "datagram", "start", "indices")
    Py_ssize_t form = below(given[0], FORMS, "the form");
    Py_ssize_t start = form >= 0 && is_datagram(given[1]) ? below(given[2], PY_SSIZE_T_MAX, "the start") : -1;
    if (start < 0)
        return NULL;
    if (LENGTH(given[1]) < TRAILER_BYTES)
        Py_RETURN_NONE;
    const uint8_t *bytes = BYTES(given[1]);
    Py_ssize_t length = LENGTH(given[1]) - TRAILER_BYTES;
    uint8_t check[CHECK_BYTES];
    if (!check_of((Seal *)self, form, bytes, length, given[3], check))
        return NULL;
    volatile uint8_t difference = 0; /* so that the time does not tell where they differ */
    for (int i = 0; i < CHECK_BYTES; i++)
        difference |= check[i] ^ bytes[length + i];
    if (difference)
        Py_RETURN_NONE;
    start = Py_MIN(start, length);
    PyObject *body = passing_bytes(length - start);
    if (body)
        memcpy(BYTES(body), bytes + start, length - start);
    return body;
}

#define ENTRY(name, function) {name, (PyCFunction)(void (*)(void))function, METH_FASTCALL | METH_KEYWORDS, NULL}

static PyMethodDef seal_methods[] = {ENTRY("seal", seal_datagram), ENTRY("open", open_datagram), {NULL}};

static PyTypeObject seal_type = {
    PyVarObject_HEAD_INIT(NULL, 0).tp_name = "tercet_node.compiled.kernel.Seal",
    .tp_basicsize = sizeof(Seal),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = new_seal,
    .tp_methods = seal_methods,
};

static PyMethodDef functions[] = {
    ENTRY("to_symbol", to_symbol), ENTRY("to_message", to_message), ENTRY("to_body", to_body),
    ENTRY("from_body", from_body), ENTRY("times", times),           ENTRY("digest", digest),
    ENTRY("tag", tag),             ENTRY("crc", crc),               ENTRY("form_if_intact", form_if_intact),
    {NULL},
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
    int has_failed = !(zlib_crc32 = imported("zlib", "crc32")) ||
                     !(hashlib_sha256 = imported("hashlib", "sha256")) || PyModule_AddType(module, &seal_type) ||
                     PyModule_AddType(module, &rows_type) ||
                     PyModule_AddIntMacro(module, CHECK_BYTES) || PyModule_AddIntMacro(module, TRAILER_BYTES) ||
                     PyModule_AddIntMacro(module, CRC_BITS) || PyModule_AddIntMacro(module, MAX_FIELDS) ||
                     PyModule_AddIntMacro(module, MAX_INDICES) || PyModule_AddIntMacro(module, LONG_BYTES);
    return -has_failed;
}

static PyModuleDef_Slot slots[] = {{Py_mod_exec, fill}, {0, NULL}};
static PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, .m_name = "tercet_node.compiled.kernel", .m_methods = functions, .m_slots = slots};

PyMODINIT_FUNC PyInit_kernel(void) { return PyModuleDef_Init(&definition); }
