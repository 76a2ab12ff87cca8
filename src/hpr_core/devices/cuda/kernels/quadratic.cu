// What only a QP needs. All are templates, so an LP compiles none of them.

// The x-step that `interface.QuadraticStep` states. The last five arguments are a `Coupling`, or null for a diagonal Q.
template <int LANES, bool COUPLED>
__global__ void quadratic_step(STEP_PARAMETERS, DATA_PARAMETERS(diagonal), const double* products, double* w_nows,
                            const double* w_anchors, double* w_bars, double* w_moves) {
    const RowTotal total = row_total<LANES, PRODUCT>(MATRIX, source, columns);
    if (total.row < 0) return;
    const int index = total.row;
    const Place at = place_of<LANES>(index, extent);

    const Rule rule = RULE;
    const double size = control<LANES>(controls, PRIMAL_STEP) * DATA_AT(weight, index, extent);
    const double tau = COUPLED ? control<LANES>(controls, TAU) : 1.0, d = DATA_AT(diagonal, index, extent);
    const double lower = DATA_AT(lower, index, extent), upper = DATA_AT(upper, index, extent);
    const double now = nows[at], anchor = anchors[at];
    const double w = COUPLED ? w_nows[at] : 0.0, w_anchor = COUPLED ? w_anchors[at] : 0.0;
    const double slope = total.value - DATA_AT(cost, index, extent) - (COUPLED ? products[at] : d * now);

    const double bar = at_most(at_least(now + size / (1.0 + size * tau * d) * slope, lower), upper);
    const double move = bar - now, hat = bar + move;
    hats[at] = hat;
    rule.follow(bar, move, anchor, at, nows, bars, moves);
    if (COUPLED) {
        const double w_move = tau / (1.0 + tau) * (hat - w);
        rule.follow(w + w_move, w_move, w_anchor, at, w_nows, w_bars, w_moves);
    }
}

template <int LANES>
__global__ void multiply_dense(MATRIX_PARAMETERS, const double* vector, int columns, double* out) {
    const RowTotal total = row_total<LANES, PRODUCT, true>(MATRIX, vector, columns);
    if (total.row >= 0) out[place_of<LANES>(total.row, extent)] = total.value;
}

template <int LANES> __global__ void dots(const double* a, const double* b, int extent, SUM_PARAMETERS) {
    double sums[1] = {};
    for (int index = first_index<LANES>(); index < extent; index += index_stride<LANES>())
        sums[0] += a[place_of<LANES>(index, extent)] * b[place_of<LANES>(index, extent)];
    report<LANES>(sums, SUM_PLACES);
}
