/* A flight computer that is the master of one shared line. It knows nothing of cosim.
 *
 * A frame is EB 90, an address, a command, a counter, the length of the data, the data, and a CRC-16/MODBUS of all
 * that follows the sync bytes. An answer has the command plus 0x80. Numbers are little-endian, as this processor's are.
 *
 * It polls as fast as it is answered, and never gives a request up. Flight code would add a timer for both.
 */
#include "../controller.h"
#include "../firmware/board.h"

enum { GYRO = 0x10, TRACKER = 0x20, FIRST_WHEEL = 0x31 };
enum { READ = 0x01, SET_TORQUE = 0x02, ANSWER = 0x80 };

enum { SYNC_BYTES = 2, HEADER_BYTES = 6, CRC_BYTES = 2, MOST_BYTES = 64 };

static uint16_t crc_of(const uint8_t *frame, int end) {
    uint16_t crc = 0xFFFF;
    for (int at = SYNC_BYTES; at < end; at++) {
        crc ^= frame[at];
        for (int bit = 0; bit < 8; bit++) crc = crc & 1 ? crc >> 1 ^ 0xA001 : crc >> 1;
    }
    return crc;
}

static void send(const uint8_t *header, const uint8_t *data) {
    uint8_t frame[MOST_BYTES];
    const int end = HEADER_BYTES + header[HEADER_BYTES - 1];
    for (int at = 0; at < end; at++) frame[at] = at < HEADER_BYTES ? header[at] : data[at - HEADER_BYTES];
    const uint16_t crc = crc_of(frame, end);
    frame[end] = crc & 0xFF;
    frame[end + 1] = crc >> 8;
    for (int at = 0; at < end + CRC_BYTES; at++) write_byte(frame[at]);
}

/* Waits for a frame with this header, and returns whether it is sound. */
static int receive(const uint8_t *header, uint8_t *data) {
    uint8_t frame[MOST_BYTES];
    const int end = HEADER_BYTES + header[HEADER_BYTES - 1];
    for (int at = 0; at < end + CRC_BYTES; at++) {
        frame[at] = read_byte();
        if (at < HEADER_BYTES && frame[at] != header[at]) at = -1;
        else if (HEADER_BYTES <= at && at < end) data[at - HEADER_BYTES] = frame[at];
    }
    return crc_of(frame, end + CRC_BYTES) == 0;
}

static void transact(uint8_t address, uint8_t command, const void *out, uint8_t out_bytes, void *in, uint8_t in_bytes) {
    static uint8_t counter;
    counter++;
    const uint8_t request[] = {0xEB, 0x90, address, command, counter, out_bytes};
    const uint8_t answer[] = {0xEB, 0x90, address, command | ANSWER, counter, in_bytes};
    do send(request, out);
    while (!receive(answer, in));
}

static void run(void) {
    double inputs[INPUTS], torque[OUTPUTS];
    int16_t speed;
    for (;;) {
        transact(GYRO, READ, 0, 0, inputs + 4, 3 * sizeof(double));
        transact(TRACKER, READ, 0, 0, inputs, 4 * sizeof(double));
        control(inputs, torque);
        for (int axis = 0; axis < 3; axis++) {
            const double motor_torque = -torque[axis]; /* the body feels the opposite */
            transact(FIRST_WHEEL + axis, SET_TORQUE, &motor_torque, sizeof motor_torque, &speed, sizeof speed);
        }
    }
}
