/* SHA-256 (FIPS 180-4), by which a seed and a name key a random stream. */

static uint32_t rotated(uint32_t word, int bits) { return word >> bits | word << (32 - bits); }

/* The standard's constants are the first 32 bits of the fractions of the square and cube roots of the first primes. */
static uint32_t fraction_bits(double root) { return (uint32_t)((root - floor(root)) * 4294967296.0); }

static void sha256_constants(uint32_t start[8], uint32_t rounds[64]) {
    for (int found = 0, number = 2; found < 64; number++) {
        int divisor = 2;
        while (number % divisor) divisor++;
        if (divisor < number) continue;
        if (found < 8) start[found] = fraction_bits(sqrt(number));
        rounds[found++] = fraction_bits(cbrt(number));
    }
}

static void sha256_block(uint32_t hash[8], const uint32_t rounds[64], const uint8_t block[64]) {
    uint32_t w[64], v[8];
    for (int t = 0; t < 16; t++, block += 4)
        w[t] = (uint32_t)block[0] << 24 | block[1] << 16 | block[2] << 8 | block[3];
    for (int t = 16; t < 64; t++)
        w[t] = w[t - 16] + (rotated(w[t - 15], 7) ^ rotated(w[t - 15], 18) ^ w[t - 15] >> 3) + w[t - 7] +
               (rotated(w[t - 2], 17) ^ rotated(w[t - 2], 19) ^ w[t - 2] >> 10);
    memcpy(v, hash, sizeof v);
    for (int t = 0; t < 64; t++) {
        uint32_t a = v[0], e = v[4];
        uint32_t first = v[7] + (rotated(e, 6) ^ rotated(e, 11) ^ rotated(e, 25)) + ((e & v[5]) ^ (~e & v[6]));
        uint32_t second = (rotated(a, 2) ^ rotated(a, 13) ^ rotated(a, 22)) + ((a & v[1]) ^ (a & v[2]) ^ (v[1] & v[2]));
        first += rounds[t] + w[t];
        memmove(v + 1, v, 7 * sizeof *v);
        v[4] += first;
        v[0] = first + second;
    }
    for (int index = 0; index < 8; index++) hash[index] += v[index];
}

/* The four words of the stream of a name, as `stream_state` in numerics/random.py makes them from "SEED/NAME". */
static void start_stream(int64_t *stream, int64_t seed, const char *name) {
    uint32_t hash[8], rounds[64];
    uint8_t block[64];
    char prefix[24];
    size_t prefixed = (size_t)snprintf(prefix, sizeof prefix, "%lld/", (long long)seed);
    size_t length = prefixed + strlen(name), padded = (length + 8) / 64 * 64 + 64;
    sha256_constants(hash, rounds);
    for (size_t at = 0; at < padded; at++) {
        if (at < length) block[at % 64] = at < prefixed ? prefix[at] : name[at - prefixed];
        else if (at < padded - 8) block[at % 64] = at == length ? 0x80 : 0;
        else block[at % 64] = (uint8_t)((uint64_t)length * 8 >> 8 * (padded - 1 - at));
        if (at % 64 == 63) sha256_block(hash, rounds, block);
    }
    for (int word = 0; word < 4; word++) stream[word] = __builtin_bswap32(hash[word]);
}
