/* Step functions of many shapes. */
#include <math.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct { double gain; float bias; } Gains;
typedef struct { float angle; uint8_t valid; } Sensor;
typedef struct { bool armed; Sensor sensors[2]; } Sensors;
typedef struct __attribute__((packed)) { uint8_t mode; double level; int32_t count; } Packet;
typedef enum { IDLE, BUSY } Mode;
typedef struct { unsigned on : 1; } Bits;

static double integral, limit;
static int hidden(void) { return 1; }

void integrate(double dt, const double error[3], double gain, double *command) {
    integral += error[0] * dt;
    for (int axis = 0; axis < 3; axis++) command[axis] = gain * error[axis] + integral * hidden();
}

int32_t mixed(int8_t a, float b, double t, bool c, int64_t d, float dt, const double *e, uint16_t f, double *sum) {
    *sum = a + b + t + c + (double)d + dt + *e + f;
    return -a;
}

void unpack(const Sensors *in, const Gains *gains, Packet *out) {
    out->mode = in->armed + in->sensors[0].valid + in->sensors[1].valid;
    out->level = gains->gain * in->sensors[1].angle + gains->bias;
    out->count = -70000;
}

void transpose(const double in[2][3], double out[][2]) {
    for (int i = 0; i < 6; i++) out[i % 3][i / 3] = in[i / 3][i % 3];
}

Mode mode_of(double x) { return x > 0 ? BUSY : IDLE; }
void set_limit(double value) { limit = value; }
double limited(double x) { return fmin(x, limit); }
double inverse(double t) { return 1 / (t - 2); }
void bits(Bits *out) { out->on = 1; }
Gains by_value(void) { return (Gains){0, 0}; }

void crash(double t) { if (t >= 2) *(volatile int *)(intptr_t)limit = 1; }
void hang(double t) { while (*(volatile double *)&t >= 2) {} }

/* One axis with a proportional-integral speed loop. */
double speed_law(double dt, double speed) {
    integral += speed * dt;
    return -2 * speed - 0.5 * integral;
}

float single_law(double dt, double speed) { return (float)speed_law(dt, speed); }
int16_t whole_law(double dt, double speed) { return (int16_t)(1000 * speed_law(dt, speed)); }
