/* What compiled code takes from Numba's runtime and from BLAS and LAPACK, on the C library alone.
 *
 * Each function that starts a line with PROVIDED counts as available. Code that needs any other is refused.
 */
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#define PROVIDED __attribute__((visibility("hidden")))

/* Arrays and lists that a method makes. Compiled code reads the count, the data and the size in place. */

typedef struct {
    size_t references;
    void (*destructor)(void *data, size_t size, void *unused);
    void (*list_destructor)(void *data);
    void *data;
    size_t size;
    int owns_data; /* which then lies in a block of its own, so that it can grow */
} Allocation;

PROVIDED void *NRT_Allocate(size_t size) { return malloc(size ? size : 1); }
PROVIDED void NRT_Free(void *data) { free(data); }

PROVIDED Allocation *NRT_MemInfo_alloc_aligned(size_t size, unsigned alignment) {
    Allocation *made = size < SIZE_MAX / 2 ? malloc(sizeof *made + alignment + size) : NULL;
    if (made) {
        char *data = (char *)(made + 1);
        *made = (Allocation){.references = 1, .data = data + -(uintptr_t)data % alignment, .size = size};
    }
    return made;
}

PROVIDED Allocation *NRT_MemInfo_alloc(size_t size) { return NRT_MemInfo_alloc_aligned(size, 16); }

PROVIDED Allocation *NRT_MemInfo_alloc_dtor(size_t size, void (*destructor)(void *, size_t, void *)) {
    Allocation *made = NRT_MemInfo_alloc(size);
    if (made) made->destructor = destructor;
    return made;
}

PROVIDED void *NRT_MemInfo_varsize_realloc(Allocation *allocation, size_t size) {
    allocation->data = realloc(allocation->data, size ? size : 1);
    allocation->size = size;
    return allocation->data;
}

PROVIDED Allocation *NRT_MemInfo_new_varsize_dtor(size_t size, void (*destructor)(void *)) {
    Allocation *made = malloc(sizeof *made);
    if (!made) return NULL;
    *made = (Allocation){.references = 1, .list_destructor = destructor, .owns_data = 1};
    if (NRT_MemInfo_varsize_realloc(made, size)) return made;
    free(made);
    return NULL;
}

PROVIDED Allocation *NRT_MemInfo_new_varsize(size_t size) { return NRT_MemInfo_new_varsize_dtor(size, NULL); }

PROVIDED void NRT_MemInfo_call_dtor(Allocation *allocation) {
    if (allocation->destructor) allocation->destructor(allocation->data, allocation->size, NULL);
    if (allocation->list_destructor) allocation->list_destructor(allocation->data);
    if (allocation->owns_data) free(allocation->data);
    free(allocation);
}

/* The strides of a reshaped array. Returns 0 unless the array lies in memory row by row. */
PROVIDED int numba_attempt_nocopy_reshape(intptr_t axes, const intptr_t *shape, const intptr_t *strides,
                                          intptr_t new_axes, const intptr_t *new_shape, intptr_t *new_strides,
                                          intptr_t item_size, int is_by_columns) {
    intptr_t stride = item_size;
    for (intptr_t axis = axes - 1; axis >= 0; stride *= shape[axis--])
        if (is_by_columns || (shape[axis] > 1 && stride && strides[axis] != stride)) return 0;
    stride = item_size;
    for (intptr_t axis = new_axes - 1; axis >= 0; stride *= new_shape[axis--]) new_strides[axis] = stride;
    return 1;
}

/* Mathematics. */

PROVIDED double numba_erf(double x) { return erf(x); }
PROVIDED double numba_erfc(double x) { return erfc(x); }
PROVIDED double numba_gamma(double x) { return tgamma(x); }
PROVIDED double numba_lgamma(double x) { return lgamma(x); }
PROVIDED double numba_nextafter(double x, double towards) { return nextafter(x, towards); }
PROVIDED double numba_ldexp(double x, int exponent) { return ldexp(x, exponent); }

PROVIDED double numba_frexp(double x, int *exponent) {
    *exponent = 0;
    return isfinite(x) ? frexp(x, exponent) : x;
}

/* Products, norms, `solve` and `inv`, for doubles. Matrices lie column by column, `lead` numbers apart. */

static double element(const double *matrix, intptr_t lead, char transposed, intptr_t row, intptr_t column) {
    return transposed == 'n' ? matrix[row + column * lead] : matrix[column + row * lead];
}

PROVIDED int numba_xxgemm(char kind, char a_transposed, char b_transposed, intptr_t rows, intptr_t columns,
                          intptr_t inner, const double *alpha, const double *a, intptr_t a_lead, const double *b,
                          intptr_t b_lead, const double *beta, double *c, intptr_t c_lead) {
    for (intptr_t column = 0; column < columns; column++)
        for (intptr_t row = 0; row < rows; row++) {
            double sum = 0, *result = &c[row + column * c_lead];
            for (intptr_t k = 0; k < inner; k++)
                sum += element(a, a_lead, a_transposed, row, k) * element(b, b_lead, b_transposed, k, column);
            *result = *alpha * sum + (*beta ? *beta * *result : 0);
        }
    return 0;
}

PROVIDED int numba_xxgemv(char kind, char transposed, intptr_t rows, intptr_t columns, const double *alpha,
                          const double *a, intptr_t lead, const double *x, const double *beta, double *y) {
    intptr_t results = transposed == 'n' ? rows : columns, inner = transposed == 'n' ? columns : rows;
    return numba_xxgemm(kind, transposed, 'n', results, 1, inner, alpha, a, lead, x, inner, beta, y, results);
}

PROVIDED int numba_xxdot(char kind, char conjugate, intptr_t count, const double *x, const double *y, double *result) {
    double sum = 0;
    for (intptr_t k = 0; k < count; k++) sum += x[k] * y[k];
    *result = sum;
    return 0;
}

PROVIDED int numba_xxnrm2(char kind, intptr_t count, const double *x, intptr_t stride, double *result) {
    double length = 0;
    for (intptr_t k = 0; k < count; k++) length = hypot(length, x[k * stride]);
    *result = length;
    return 0;
}

static void swap(double *one, double *other) {
    double kept = *one;
    *one = *other;
    *other = kept;
}

/* LU factors with partial pivoting. Returns the number, from 1, of the first pivot that is zero, or else 0. */
PROVIDED int numba_xxgetrf(char kind, intptr_t rows, intptr_t columns, double *a, intptr_t lead, int *pivots) {
    int singular = 0;
    for (intptr_t k = 0; k < rows && k < columns; k++) {
        double *own = a + k * lead;
        intptr_t best = k;
        for (intptr_t row = k + 1; row < rows; row++)
            if (fabs(own[row]) > fabs(own[best])) best = row;
        pivots[k] = (int)best + 1;
        for (intptr_t column = 0; column < columns; column++) swap(&a[k + column * lead], &a[best + column * lead]);
        if (own[k] == 0 && !singular) singular = (int)k + 1;
        for (intptr_t row = k + 1; row < rows && own[k] != 0; row++) {
            own[row] /= own[k];
            for (intptr_t column = k + 1; column < columns; column++)
                a[row + column * lead] -= own[row] * a[k + column * lead];
        }
    }
    return singular;
}

static void substitute(intptr_t size, const double *factors, intptr_t lead, const int *pivots, double *x) {
    for (intptr_t k = 0; k < size; k++) swap(&x[k], &x[pivots[k] - 1]);
    for (intptr_t k = 0; k < size; k++)
        for (intptr_t row = k + 1; row < size; row++) x[row] -= factors[row + k * lead] * x[k];
    for (intptr_t k = size - 1; k >= 0; k--) {
        x[k] /= factors[k + k * lead];
        for (intptr_t row = 0; row < k; row++) x[row] -= factors[row + k * lead] * x[k];
    }
}

PROVIDED int numba_xgesv(char kind, intptr_t size, intptr_t sides, double *a, intptr_t a_lead, int *pivots, double *b,
                         intptr_t b_lead) {
    int singular = numba_xxgetrf(kind, size, size, a, a_lead, pivots);
    for (intptr_t side = 0; side < sides && !singular; side++) substitute(size, a, a_lead, pivots, b + side * b_lead);
    return singular;
}

/* The inverse, in the place of the factors. */
PROVIDED int numba_ez_xxgetri(char kind, intptr_t size, double *a, intptr_t lead, int *pivots) {
    double *inverse = calloc(size * size + 1, sizeof *inverse);
    if (!inverse) return 1; /* which raises an error, where a negative number would end the process */
    for (intptr_t column = 0; column < size; column++) {
        inverse[column + column * size] = 1;
        substitute(size, a, lead, pivots, inverse + column * size);
    }
    for (intptr_t column = 0; column < size; column++)
        for (intptr_t row = 0; row < size; row++) a[row + column * lead] = inverse[row + column * size];
    free(inverse);
    return 0;
}

/* Compiled code calls these only after one of the above has returned a negative number, which none does. */
PROVIDED void numba_gil_ensure(void *state) {}
PROVIDED void numba_gil_release(void *state) {}
PROVIDED void numba_fatal_error(void) { abort(); }
PROVIDED void Py_FatalError(const char *message) { abort(); }
