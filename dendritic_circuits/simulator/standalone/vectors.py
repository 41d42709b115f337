"""What lets a compiler update several cells at once: noise, refractoriness and `exp`.

None of it changes a result beyond rounding. The noise is Brian2's own stream for the same seed:
the Mersenne Twister, with Marsaglia's polar method. It is only drawn in blocks.
"""

from pathlib import Path

from . import brian2_output
from .brian2_output import INDEX

GENERATOR = "_noise"
HEADER = """
#include <cmath>
#include <cstdint>
#include <cstring>
// The GNU C library has forms of these for several numbers at once.
#if defined(__x86_64__) && !defined(__clang__) && __GLIBC__ == 2 && __GLIBC_MINOR__ >= 26
extern "C" double exp(double) throw() __attribute__((simd("notinbranch"), const));
extern "C" double log(double) throw() __attribute__((simd("notinbranch"), const));
#endif
static struct Noise {
    alignas(64) uint32_t state[624], words[624];
    int used;
    bool has_spare;
    double spare;

    void seed(uint32_t value) {
        state[0] = value;
        for (int i = 1; i < 624; i++) state[i] = 1812433253u*(state[i-1] ^ state[i-1] >> 30) + i;
        used = 624;
        has_spare = false;
    }
    static uint32_t twisted(uint32_t own, uint32_t next) {
        const uint32_t y = (own & 0x80000000u) | (next & 0x7fffffffu);
        return y >> 1 ^ (-(y & 1) & 0x9908b0dfu);
    }
    __attribute__((noinline)) void refill() {
        for (int i = 0; i < 227; i++) state[i] = state[i + 397] ^ twisted(state[i], state[i + 1]);
        for (int i = 227; i < 623; i++) state[i] = state[i - 227] ^ twisted(state[i], state[i + 1]);
        state[623] = state[396] ^ twisted(state[623], state[0]);
        for (int i = 0; i < 624; i++) {
            uint32_t y = state[i] ^ state[i] >> 11;
            y ^= y << 7 & 0x9d2c5680u;
            y ^= y << 15 & 0xefc60000u;
            words[i] = y ^ y >> 18;
        }
        used = 0;
    }
    static double uniform(const uint32_t* two) {
        return (int(two[0] >> 5)*67108864.0 + int(two[1] >> 6))/9007199254740992.0;
    }
    double rand() {
        if (used == 624) refill();
        used += 2;
        return uniform(words + used - 2);
    }
    __attribute__((noinline)) void fill_uniform(double* __restrict values, int count) {
        while (count) {
            if (used == 624) refill();
            const int some = (624 - used)/2 < count ? (624 - used)/2 : count;
            const uint32_t* __restrict next = words + used;
            // `uniform` without its last bit, written into the digits of a number from 1 to 2.
            for (int i = 0; i < some; i++) {
                uint64_t two, bits;
                memcpy(&two, next + 2*i, 8);
                bits = 0x3ffull << 52 | (two & 0xffffffe0) << 20 | two >> 39;
                double number;
                memcpy(&number, &bits, 8);
                values[i] = number - 1;
            }
            used += 2*some, values += some, count -= some;
        }
    }
    double randn() {
        double value;
        fill<1>(&value);
        return value;
    }
    template <int count> __attribute__((noinline)) void fill(double* values) {
        static double x[count + 2], squares[count/2 + 1], tried[312];
        const int first = has_spare, pairs = (count - first + 1)/2;
        if (has_spare) values[0] = spare;
        for (int found = 0; found < pairs;) {
            // No more tries than are sure to be needed, so that the stream goes on where it would.
            int tries = (624 - used)/4 < pairs - found ? (624 - used)/4 : pairs - found;
            for (int i = 0; i < 2*tries; i++) tried[i] = 2*uniform(words + used + 2*i) - 1;
            used += 4*tries;
            if (!tries) for (int i = 0; i < 2; i++) tried[i] = 2*rand() - 1;
            for (int i = 0; i < (tries ? tries : 1); i++) {
                const double square = tried[2*i]*tried[2*i] + tried[2*i + 1]*tried[2*i + 1];
                x[2*found] = tried[2*i + 1], x[2*found + 1] = tried[2*i], squares[found] = square;
                found += (square < 1) & (square > 0);
            }
        }
        for (int i = 0; i < pairs; i++) squares[i] = sqrt(-2*log(squares[i])/squares[i]);
        for (int i = 0; i < pairs; i++) x[2*i] *= squares[i], x[2*i + 1] *= squares[i];
        for (int i = first; i < count; i++) values[i] = x[i - first];
        has_spare = (count - first) % 2;
        if (has_spare) spare = x[count - first];
    }
} _noise;
"""
MANY = 16
"""Fewer cells than this gain nothing."""


def with_own_generator(folder: Path) -> bool:
    """Have all code draw from ours. Returns whether any draws at all."""
    draws = False
    for path in (folder / "code_objects").glob("*.cpp"):
        if brian2_output.GENERATOR in (text := path.read_text()):
            path.write_text(text.replace(brian2_output.GENERATOR, GENERATOR))
            draws = True
    return draws


def untangled(body: str, count: int) -> tuple[str, str, str]:
    """The code for one of `count` cells, with what is done for all before and after their loop."""
    before, after = [], []
    if count < MANY:
        return "", body, ""
    draws = len(brian2_output.WHITE_NOISE.findall(body))
    if draws and draws == len(brian2_output.ANY_DRAW.findall(body)):
        before += [f"static double _drawn[{draws * count}];"]
        before += [f"{GENERATOR}.fill<{draws * count}>(_drawn);"]
        for which in range(draws):
            drawn = rf"\g<start>_drawn[{draws}*{INDEX} + {which}];"
            body = brian2_output.WHITE_NOISE.sub(drawn, body, count=1)
    load, test, store = (pattern.search(body) for pattern in brian2_output.REFRACTORY)
    if load and test and store:  # In doubles, like all else in the loop.
        before += [f"static double _ready[{count}];"]
        passed = f"trunc(({test['since']} + 1e-3*dt)/dt) >= double({test['steps']})"
        body = body.replace(load[0], "").replace(store[0], f"_ready[{INDEX}] = not_refractory;")
        body = body.replace(test[0], f"const double not_refractory = {passed} ? 1.0 : 0.0;")
        after += [f"for (int i = 0; i < {count}; i++) {store['array']}[i] = int(_ready[i]);"]
    return "\n".join(before), body, "\n".join(after)
