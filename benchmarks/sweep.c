/* The inner loop of bitmend.sim.gates in C, step for step, on the same arrays. */
#include <stdint.h>
#if defined __AVX2__
#include <immintrin.h>
#endif

enum { WORDS = 8, LANES = 64 * WORDS, ALIVE = 5, BLEND = 0, READERS_AT_A_TIME = 4 };

/* GCC takes a vector apart word by word if it is wider than the machine's registers. */
#if defined __AVX512F__
enum { PART_WORDS = 8 };
#elif defined __AVX2__
enum { PART_WORDS = 4 };
#else
enum { PART_WORDS = 2 };
#endif
enum { PARTS = WORDS / PART_WORDS };
#define EACH_PART _Pragma("GCC unroll 4") for (int p = 0; p < PARTS; p++)
#define INLINE static inline __attribute__((always_inline))

typedef int64_t Part __attribute__((vector_size(8 * PART_WORDS)));
typedef Part Lanes[PARTS];
typedef struct { Part surely, maybe; } Levels;
typedef struct { int32_t arity, table; uint32_t inputs[4]; } Gate;

typedef struct {
    Lanes *rows;
    int32_t *upper;
    uint8_t *stale;
    const Gate *gates;
    const int32_t *blocks, *first_reader, *readers, *blend_lane, *blend_source;
    int64_t nets, block_count;
} Batch;

INLINE int any_lane(Part part) {
#if defined __AVX512F__
    return _mm512_test_epi64_mask((__m512i)part, (__m512i)part) != 0;
#elif defined __AVX2__
    return !_mm256_testz_si256((__m256i)part, (__m256i)part);
#else
    return (part[0] | part[1]) != 0;
#endif
}

INLINE uint64_t raised(const uint8_t *flags, int count) {
    uint64_t bits = 0;
#if defined __AVX2__
    for (int at = 0; at < 64; at += 32) {
        __m256i some = _mm256_loadu_si256((const __m256i *)(flags + at));
        bits |= (uint64_t)(uint32_t)_mm256_movemask_epi8(_mm256_slli_epi16(some, 7)) << at;
    }
#else
    for (int at = 0; at < 64; at++) bits |= (uint64_t)flags[at] << at;
#endif
    return bits & ~(~1ULL << (count - 1));
}

INLINE Part pick(Part lanes, Part inside, Part outside) { return outside ^ (lanes & (inside ^ outside)); }

INLINE Levels choose(Levels control, Levels high, Levels low) {
    return (Levels){(control.surely | low.surely) & (~control.maybe | high.surely),
                    (~control.surely & low.maybe) | (control.maybe & high.maybe)};
}

INLINE Levels read(const Batch *b, uint32_t net, int p) {
    return (Levels){b->rows[net][p], b->rows[b->upper[net]][p]};
}

INLINE void plant(Lanes *leaves, const Part *level, const Part *other_half) {
    const Part none = {0};
    EACH_PART leaves[0][p] = none, leaves[1][p] = ~other_half[p], leaves[2][p] = level[p], leaves[3][p] = ~none;
}

INLINE void look_up(const Batch *b, int table, const uint32_t *in, Levels *result) {
    Lanes leaves[8];
    plant(leaves, b->rows[in[0]], b->rows[b->upper[in[0]]]);
    plant(leaves + 4, b->rows[b->upper[in[0]]], b->rows[in[0]]);
#define LEAF(at) (Levels){leaves[table >> (at) & 3][p], leaves[4 + (table >> (at) & 3)][p]}
#define OF_TWO(at) choose(read(b, in[1], p), LEAF(at + 2), LEAF(at))
#define OF_THREE(at) choose(read(b, in[2], p), OF_TWO(at + 4), OF_TWO(at))
    EACH_PART result[p] = choose(read(b, in[3], p), OF_THREE(8), OF_THREE(0));
#undef OF_TWO
#undef OF_THREE
}

INLINE void look_up_defined(Lanes *rows, int table, const uint32_t *in, Part *result) {
    Lanes leaves[4];
    plant(leaves, rows[in[0]], rows[in[0]]);
#define OF_TWO(at) pick(rows[in[1]][p], leaves[table >> (at + 2) & 3][p], leaves[table >> (at) & 3][p])
#define OF_THREE(at) pick(rows[in[2]][p], OF_TWO(at + 4), OF_TWO(at))
    EACH_PART result[p] = pick(rows[in[3]][p], OF_THREE(8), OF_THREE(0));
}

INLINE void blend(const Batch *b, const uint32_t *inputs, Levels *result) {
    Part first_words;
    for (int word = 0; word < PART_WORDS; word++) first_words[word] = word;
    EACH_PART result[p] = read(b, inputs[0], p);
    for (uint32_t entry = inputs[1]; entry < inputs[2]; entry++) {
        int64_t lane = b->blend_lane[entry];
        int half_on = lane >= LANES;
        lane -= half_on * LANES;
        EACH_PART {
            Levels source = read(b, b->blend_source[entry], p);
            if (half_on) source = (Levels){source.surely & result[p].surely, source.maybe | result[p].maybe};
            Part only = (first_words + p * PART_WORDS == lane >> 6) & (int64_t)(1ULL << (lane & 63));
            result[p] = (Levels){pick(only, source.surely, result[p].surely), pick(only, source.maybe, result[p].maybe)};
        }
    }
}

INLINE int evaluate(const Batch *b, uint32_t net, const Part *alive) {
    Lanes *rows = b->rows;
    int32_t *upper = b->upper;
    __builtin_prefetch(rows[net]);
    __builtin_prefetch(rows[upper[net]]);
    const Gate gate = b->gates[net];
    const uint32_t *in = gate.inputs;
    Levels levels[PARTS];
    Part changes = {0}, unknown = {0};
    if (gate.arity == BLEND) {
        blend(b, in, levels);
    } else if ((uint32_t)(upper[in[0]] + upper[in[1]] + upper[in[2]] + upper[in[3]]) != in[0] + in[1] + in[2] + in[3]) {
        look_up(b, gate.table, in, levels);
    } else {
        Lanes lanes;
        look_up_defined(rows, gate.table, in, lanes);
        EACH_PART {
            Levels old = read(b, net, p);
            changes |= ((old.surely ^ lanes[p]) | (old.maybe ^ lanes[p])) & alive[p];
        }
        EACH_PART rows[net][p] = lanes[p];
        upper[net] = net;
        return any_lane(changes);
    }
    EACH_PART {
        Levels old = read(b, net, p);
        changes |= ((old.surely ^ levels[p].surely) | (old.maybe ^ levels[p].maybe)) & alive[p];
        unknown |= (levels[p].surely ^ levels[p].maybe) & alive[p];
    }
    EACH_PART rows[net][p] = levels[p].surely, rows[net + b->nets][p] = levels[p].maybe;
    upper[net] = net + b->nets * any_lane(unknown);
    return any_lane(changes);
}

INLINE void wake_readers(const Batch *b, uint32_t net) {
    for (int32_t at = b->first_reader[net], end = b->first_reader[net + 1]; at < end; at += READERS_AT_A_TIME)
        for (int offset = 0; offset < READERS_AT_A_TIME; offset++) b->stale[b->readers[at + offset]] = 1;
}

INLINE void sweep(const Batch *b) {
    Lanes alive;
    EACH_PART alive[p] = b->rows[ALIVE][p];
    for (int64_t block = 0; block < b->block_count; block++) {
        int32_t begin = b->blocks[block];
        uint64_t changed = 0;
        for (uint64_t waiting = raised(b->stale + begin, b->blocks[block + 1] - begin); waiting; waiting &= waiting - 1) {
            int offset = __builtin_ctzll(waiting);
            b->stale[begin + offset] = 0;
            changed |= (uint64_t)evaluate(b, begin + offset, alive) << offset;
        }
        for (; changed; changed &= changed - 1) wake_readers(b, begin + __builtin_ctzll(changed));
    }
}

/* In step n, the sources from first[n] to first[n + 1] take new levels, and the gates follow. */
void play(const Batch *given, int64_t steps, const int64_t *first, const int64_t *sources, const Lanes *levels) {
    const Batch b = *given;
    for (int64_t step = 0; step < steps; step++) {
        for (int64_t at = first[step]; at < first[step + 1]; at++) {
            int64_t net = sources[at];
            Part unknown = {0};
            EACH_PART {
                b.rows[net][p] = levels[2 * at][p];
                unknown |= (levels[2 * at][p] ^ levels[2 * at + 1][p]) & b.rows[ALIVE][p];
            }
            b.upper[net] = net;
            if (any_lane(unknown)) {
                EACH_PART b.rows[net + b.nets][p] = levels[2 * at + 1][p];
                b.upper[net] = net + b.nets;
            }
            wake_readers(&b, net);
        }
        sweep(&b);
    }
}
