// The HPR step, fused with its matrix products. `interface.Side` states the formulas.
//
// A graph keeps the numbers that it was captured with. So whatever changes between replays, sigma and the
// steps since the restart, is read from `controls`, and a launch knows only how far `ahead` of them it is.

// The step waits for memory, so it asks for few enough registers to fill a multiprocessor with threads.
#if __CUDA_ARCH__ == 750 || __CUDA_ARCH__ > 1000  // The newer ones would spill.
constexpr int RESIDENT_THREADS = 1024;
#elif __CUDA_ARCH__ <= 800 || __CUDA_ARCH__ == 900 || __CUDA_ARCH__ == 1000
constexpr int RESIDENT_THREADS = sizeof(Offset) == 4 ? 2048 : 1536;
#else
constexpr int RESIDENT_THREADS = 1536;
#endif

#define STEP_PARAMETERS                                                                                      \
    MATRIX_PARAMETERS, DATA_PARAMETERS(weight), DATA_PARAMETERS(lower), DATA_PARAMETERS(upper),              \
        DATA_PARAMETERS(cost), const double *source, int columns, double *nows, const double *anchors,       \
        double *hats, double *bars, double *moves, const double *controls, double reflection, bool anchored, \
        bool averaged, int ahead, bool record

template <int LANES> __device__ double control(const double* controls, int which) {
    return controls[which * lanes_in_batch<LANES>() + lane_in_batch<LANES>()];
}

// `interface.Rule`, at step t of an epoch.
struct Rule {
    double reflection;
    bool anchored, averaged, record;
    double t;

    __device__ void follow(double bar, double move, double anchor, Place at, double* nows, double* bars,
                           double* moves) const {
        const double reflected = bar + reflection * move;
        nows[at] = anchored ? reflected + (anchor - reflected) / (t + 2.0) : reflected;
        if (averaged && t > 0.0) {
            const double share = 1.0 / (t + 1.0);
            bar = bars[at] + share * (bar - bars[at]);
            move = moves[at] + share * (move - moves[at]);
        }
        if (record || averaged) {
            bars[at] = bar;
            moves[at] = move;
        }
    }
};

#define RULE Rule{reflection, anchored, averaged, record, control<LANES>(controls, COUNT) + ahead}

template <int LANES, bool ROWS>
__global__ void __launch_bounds__(BLOCK, RESIDENT_THREADS / BLOCK) half_step(STEP_PARAMETERS) {
    const RowTotal total = row_total<LANES, PRODUCT>(MATRIX, source, columns);
    if (total.row < 0) return;
    const int index = total.row;
    const Place at = place_of<LANES>(index, extent);

    // All reads come before the first write, so that they can be in flight together.
    const double step = control<LANES>(controls, ROWS ? DUAL_STEP : PRIMAL_STEP);
    const Rule rule = RULE;
    const double size = step * DATA_AT(weight, index, extent);
    const double lower = DATA_AT(lower, index, extent), upper = DATA_AT(upper, index, extent);
    const double p = total.value, now = nows[at], anchor = anchors[at];

    const double bar = ROWS ? at_most(at_least(now + size * (lower - p), 0.0), now + size * (upper - p))
                            : at_most(at_least(now + size * (p - DATA_AT(cost, index, extent)), lower), upper);
    const double move = bar - now;
    if (!ROWS) hats[at] = bar + move;
    rule.follow(bar, move, anchor, at, nows, bars, moves);
}

__global__ void count_steps(double* controls, int lanes, int steps) {
    const int k = blockIdx.x * BLOCK + threadIdx.x;
    if (k < lanes) controls[COUNT * lanes + k] += steps;
}
