// The sums behind the merit, the stopping test and the certificates. `interface.py` defines each one.
//
// A field's name in capitals is its position in `Motion` or `Sums`.

// `other` is null for the columns.
template <int LANES>
__global__ void motion(DATA_PARAMETERS(weight), const double* anchors, const double* bars,
                       const double* moves, const double* other, int extent, SUM_PARAMETERS) {
    double sums[MOTION_FIELDS] = {};
    for (int index = first_index<LANES>(); index < extent; index += index_stride<LANES>()) {
        const Place at = place_of<LANES>(index, extent);
        const double inverse = 1.0 / DATA_AT(weight, index, extent);
        const double move = moves[at], travel = bars[at] - anchors[at];
        sums[MOTION_MOVE] += move * move * inverse;
        sums[MOTION_TRAVEL] += travel * travel * inverse;
        if (other) sums[MOTION_COUPLING] += move * other[at];
    }
    report<LANES>(sums, SUM_PLACES);
}

struct RayTerms {
    double gain;    // What d gains against its bound,
    double square;  // and its square where it has no such bound.
};

__device__ inline RayTerms ray_terms(double d, double lower, double upper) {
    const double bound = d > 0.0 ? lower : upper;
    return fabs(bound) < infinity() ? RayTerms{d * bound, 0.0} : RayTerms{0.0, d * d};
}

template <int LANES>
__global__ void measure(DATA_PARAMETERS(weight), DATA_PARAMETERS(lower), DATA_PARAMETERS(upper),
                        DATA_PARAMETERS(cost), const double* values, const double* products,
                        double* last_values, double* last_products, double* margins, double* swings,
                        const double* member, bool rows, int extent, SUM_PARAMETERS) {
    double sums[SUMS_FIELDS] = {};
    for (int index = first_index<LANES>(); index < extent; index += index_stride<LANES>()) {
        const Place at = place_of<LANES>(index, extent);
        const double weight = DATA_AT(weight, index, extent), inverse = 1.0 / weight;
        const double lower = DATA_AT(lower, index, extent), upper = DATA_AT(upper, index, extent);
        const double cost = DATA_AT(cost, index, extent);
        const double value = values[at], d_value = value - last_values[at];
        const double product = products[at], d_product = product - last_products[at];

        double error, margin;
        if (rows) {
            const double inside = at_most(at_least(product, lower), upper);
            error = product - inside;
            sums[SUMS_SIZE] += inside * inside;
            sums[SUMS_SUPPORT] += ray_terms(value, lower, upper).gain;
            margin = value == 0.0 ? at_most(product - lower, upper - product) : 0.0;
        } else {
            const double q = cost - product, bound = q > 0.0 ? lower : upper;
            const bool too_far = fabs(value - bound) > fabs(value);
            error = too_far ? q : 0.0;
            sums[SUMS_SIZE] += cost * value;
            sums[SUMS_SUPPORT] += too_far ? 0.0 : q * bound;
            margin = lower == upper ? infinity() : value == lower ? q : value == upper ? -q : -fabs(q);
        }
        const double violation = at_most(margin, 0.0);
        sums[SUMS_ERROR] += error * error;
        sums[SUMS_OBJECTIVE_ERROR] += fabs(error * value);
        sums[SUMS_NORM] += value * value * inverse;
        sums[SUMS_CHANGE] += weight * d_product * d_product;
        sums[SUMS_FROZEN_ERROR] += (1.0 - member[index]) * weight * violation * violation;

        const double primal_weight = rows ? weight : inverse, dual_weight = rows ? inverse : weight;
        const RayTerms of_step = ray_terms(rows ? d_value : -d_product, lower, upper);
        const RayTerms of_point = ray_terms(rows ? value : -product, lower, upper);
        sums[SUMS_STEP_RAY_GAIN] += of_step.gain;
        sums[SUMS_STEP_RAY_ERROR] += dual_weight * of_step.square;
        sums[SUMS_POINT_RAY_GAIN] += of_point.gain;
        sums[SUMS_POINT_RAY_ERROR] += dual_weight * of_point.square;
        const double dp = rows ? d_product : d_value;
        sums[SUMS_DESCENT] -= cost * dp;
        if (fabs(dp > 0.0 ? upper : lower) < infinity()) sums[SUMS_DESCENT_ERROR] += primal_weight * dp * dp;

        margins[at] = margin;
        swings[at] = at_least(fabs(d_product), swings[at]);
        last_values[at] = value;
        last_products[at] = product;
    }
    report<LANES>(sums, SUM_PLACES);
}

__global__ void find_largest(const double* vector, int extent, SUM_PARAMETERS) {
    double found[1] = {};
    for (int index = first_index<1>(); index < extent; index += index_stride<1>())
        found[0] = at_least(found[0], vector[index]);
    report<1, true>(found, SUM_PLACES);
}
