/* The twins of kernel.py's functions for the trailer. They only lay out bytes: the two hashes are the same
 * Python libraries' as on the plain path. */

#include <string.h>

#include "arguments.h"

enum { CHECK_BYTES = 5, TRAILER_BYTES = 7, CHECKSUM_BITS = 14, MAX_INDICES = 12, FORMS = 4 };

static PyObject *siphash, *xxh3_64_intdigest;

static uint64_t read_big_endian(const uint8_t *bytes, size_t length)
{
    uint64_t number = 0;
    for (size_t i = 0; i < length; i++)
        number = number << 8 | bytes[i];
    return number;
}

static void write_big_endian(uint64_t number, uint8_t *bytes, size_t length)
{
    for (; length; number >>= 8)
        bytes[--length] = number & 0xFF;
}

/* So many low bits of `hash(first, second)`, or -1 with an exception. */
static int64_t low_bits_of(PyObject *hash, PyObject *first, PyObject *second, int bits)
{
    PyObject *args[] = {first, second}, *whole = first && second ? PyObject_Vectorcall(hash, args, 2, NULL) : NULL;
    if (!whole)
        return -1;
    int64_t low = PyLong_AsUnsignedLongLongMask(whole) & (((uint64_t)1 << bits) - 1);
    Py_DECREF(whole);
    return low;
}

/* The keyed check, or -1 with an exception. */
static int64_t check_of(PyObject *key, int form, const uint8_t *content, size_t length, PyObject *indices)
{
    if (!PyTuple_Check(indices) || PyTuple_GET_SIZE(indices) > MAX_INDICES) {
        PyErr_Format(PyExc_ValueError, "the indices are a tuple of at most %d", MAX_INDICES);
        return -1;
    }
    size_t count = PyTuple_GET_SIZE(indices);
    uint8_t implied[8 * MAX_INDICES + 2];
    for (size_t i = 0; i < count; i++) {
        int64_t index;
        if (!whole_number(PyTuple_GET_ITEM(indices, i), &index))
            return -1;
        write_big_endian(index, implied + 8 * i, 8);
    }
    implied[8 * count] = count;
    implied[8 * count + 1] = form;
    PyObject *covered = PyBytes_FromStringAndSize(NULL, length + 8 * count + 2);
    if (!covered)
        return -1;
    memcpy(BYTES(covered), content, length);
    memcpy(BYTES(covered) + length, implied, 8 * count + 2);
    int64_t check = low_bits_of(siphash, key, covered, 8 * CHECK_BYTES);
    Py_DECREF(covered);
    return check;
}

/* What the datagram's last two bytes must be, or -1 with an exception. */
static int64_t form_and_checksum(PyObject *datagram, int form, Py_ssize_t seed)
{
    PyObject *covered = PyMemoryView_FromMemory((char *)BYTES(datagram), LENGTH(datagram) - 2, PyBUF_READ);
    PyObject *own_seed = PyLong_FromSsize_t(seed + form);
    int64_t checksum = low_bits_of(xxh3_64_intdigest, covered, own_seed, CHECKSUM_BITS);
    Py_XDECREF(covered);
    Py_XDECREF(own_seed);
    return checksum < 0 ? -1 : form << CHECKSUM_BITS | checksum;
}

FUNCTION(sealed)
{
    TAKE(6, "key", "seed", "form", "header", "body", "indices")
    Py_ssize_t seed = below(given[1], INT32_MAX, "the seed"), form = seed < 0 ? -1 : below(given[2], FORMS, "the form");
    PyObject *header = given[3], *body = given[4];
    if (form < 0 || !is_bytes(header) || !is_bytes(body))
        return NULL;
    size_t length = LENGTH(header) + LENGTH(body);
    PyObject *datagram = PyBytes_FromStringAndSize(NULL, length + TRAILER_BYTES);
    if (!datagram)
        return NULL;
    uint8_t *bytes = BYTES(datagram);
    memcpy(bytes, BYTES(header), LENGTH(header));
    memcpy(bytes + LENGTH(header), BYTES(body), LENGTH(body));
    int64_t check = check_of(given[0], form, bytes, length, given[5]);
    write_big_endian(check, bytes + length, CHECK_BYTES);
    int64_t last_two = check < 0 ? -1 : form_and_checksum(datagram, form, seed);
    write_big_endian(last_two, bytes + length + CHECK_BYTES, 2);
    if (last_two < 0)
        Py_CLEAR(datagram);
    return datagram;
}

FUNCTION(opened)
{
    TAKE(5, "key", "form", "datagram", "start", "indices")
    PyObject *datagram = given[2];
    Py_ssize_t form = below(given[1], FORMS, "the form");
    Py_ssize_t start = form >= 0 && is_bytes(datagram) ? below(given[3], PY_SSIZE_T_MAX, "the start") : -1;
    if (start < 0)
        return NULL;
    if (LENGTH(datagram) < TRAILER_BYTES)
        Py_RETURN_NONE;
    Py_ssize_t length = LENGTH(datagram) - TRAILER_BYTES;
    int64_t check = check_of(given[0], form, BYTES(datagram), length, given[4]);
    if (check < 0)
        return NULL;
    /* They are compared as one number, so the time does not tell where they differ. */
    if ((uint64_t)check != read_big_endian(BYTES(datagram) + length, CHECK_BYTES))
        Py_RETURN_NONE;
    start = Py_MIN(start, length);
    return PyBytes_FromStringAndSize((char *)BYTES(datagram) + start, length - start);
}

FUNCTION(form_if_intact)
{
    TAKE(2, "datagram", "seed")
    PyObject *datagram = given[0];
    Py_ssize_t seed = is_bytes(datagram) ? below(given[1], INT32_MAX, "the seed") : -1;
    if (seed < 0)
        return NULL;
    if (LENGTH(datagram) < TRAILER_BYTES)
        Py_RETURN_NONE;
    int64_t last_two = read_big_endian(BYTES(datagram) + LENGTH(datagram) - 2, 2), form = last_two >> CHECKSUM_BITS;
    int64_t expected = form_and_checksum(datagram, form, seed);
    return expected < 0 ? NULL : expected == last_two ? PyLong_FromLong(form) : Py_NewRef(Py_None);
}

FUNCTION(tag)
{
    TAKE(1, "datagram")
    if (!is_bytes(given[0]))
        return NULL;
    size_t length = Py_MIN(LENGTH(given[0]), TRAILER_BYTES);
    return PyLong_FromUnsignedLongLong(read_big_endian(BYTES(given[0]) + LENGTH(given[0]) - length, length));
}
