// Projections on the exponential and the power cone. `cones/exponential.py`, `power.py` and `roots.py` have
// the same functions for the CPU, and explain them. An exponent of 0 stands for the exponential cone.

struct Triple {
    double x, y, z;

    __device__ Triple times(double factor) const { return {factor * x, factor * y, factor * z}; }
    __device__ double inner(Triple other) const { return x * other.x + y * other.y + z * other.z; }
    __device__ double largest_size() const { return fmax(fmax(fabs(x), fabs(y)), fabs(z)); }
    __device__ Triple on_ray(Triple ray) const { return ray.times(fmax(inner(ray), 0.0) / ray.inner(ray)); }
};

// A point is p - d, with p in the cone, d in its dual, and p'd = 0.
struct Parts {
    Triple p, d;
};

struct Bracket {
    double low, high, last;

    // Move the guess, and return whether it is then the root.
    __device__ bool improve(double& guess, double value, double slope) {
        (value < 0 ? low : high) = guess;
        const double newton = guess - value / slope, step = fabs(newton - guess);
        if (low <= newton && newton <= high && 2 * step <= last) {
            guess = newton, last = step;
            return step <= CONVERGED;
        }
        guess = (low + high) / 2, last = high - low;
        return last <= CONVERGED * CONVERGED || !(low < guess && guess < high);
    }
};

__device__ inline double power_mean(double x, double y, double a) { return y * exp(a * log(x / y)); }

__device__ inline bool is_inside(Triple p, double a) {
    if (a > 0) return p.x > 0 && p.y > 0 && fabs(p.z) < power_mean(p.x, p.y, a);
    return p.y > 0 && p.z > 0 && p.x < p.y * log(p.z / p.y);
}

__device__ inline Triple from_dual(Triple d, double a) {
    return a > 0 ? Triple{d.x / a, d.y / (1 - a), d.z} : Triple{d.x - d.y, -d.x, d.z};
}

__device__ inline Parts exponential_parts(Triple point, double& rho) {
    const double x = point.x, y = point.y, z = point.z;
    double low = x > 0 ? 1 - y / x : -infinity(), high = y > 0 ? x / y : infinity();
    const double lowest = fmin(high, 0.0) - ROOT_RANGE, highest = fmax(low, 0.0) + ROOT_RANGE;
    low = fmax(low, lowest), high = fmin(high, highest), rho = fmin(fmax(rho, low), high);
    Bracket bracket{low, high, high - low};
    for (int round = 0; round < MOST_ROUNDS; ++round) {
        const double small = exp(-fabs(rho)), square = rho * rho - rho + 1;
        const double up = (rho - 1) * x + y, down = x - rho * y;
        const double value = rho > 0 ? up - small * (down * small + z * square) : small * (up * small - z * square) - down;
        const double slope = rho > 0 ? x + small * ((y + 2 * down) * small + z * (square - 2 * rho + 1))
                                     : y + small * ((x + 2 * up) * small - z * (square + 2 * rho - 1));
        if (bracket.improve(rho, value, slope)) break;
    }
    const double small = exp(-fabs(rho));
    const Triple along = rho > 0 ? Triple{rho * small, small, 1.0} : Triple{rho, 1.0, small};
    const Triple against = rho > 0 ? Triple{-1.0, rho - 1, small} : Triple{-small, (rho - 1) * small, 1.0};
    return {point.on_ray(along), point.times(-1.0).on_ray(against)};
}

// The two positive numbers with this difference and this product.
__device__ inline void split(double difference, double product, double& first, double& second) {
    const double larger = (fabs(difference) + sqrt(difference * difference + 4 * product)) / 2;
    first = difference > 0 ? larger : product / larger, second = difference > 0 ? product / larger : larger;
}

__device__ inline Parts power_parts(Triple point, double a, double& logit) {
    Bracket bracket{-ROOT_RANGE, ROOT_RANGE, 2 * ROOT_RANGE};
    Triple p, d;
    bool is_root = false;
    for (int round = 0; round < MOST_ROUNDS; ++round) {
        const double ratio = exp(logit), share = 1 / (1 + ratio);
        p.z = point.z * share, d.z = -p.z * ratio;
        split(point.x, -a * p.z * d.z, p.x, d.x);
        split(point.y, -(1 - a) * p.z * d.z, p.y, d.y);
        if (is_root) break;
        const double value = a * log(p.x / fabs(p.z)) + (1 - a) * log(p.y / fabs(p.z));
        const double slope = a * (d.x + ratio * p.x) / (p.x + d.x) + (1 - a) * (d.y + ratio * p.y) / (p.y + d.y);
        is_root = bracket.improve(logit, value, share * slope);
    }
    if (logit >= ROOT_RANGE - 1) p.z = 0.0;
    if (logit <= 1 - ROOT_RANGE) d.z = 0.0;
    return {p, d};
}

__device__ inline double share_in(double entry, double size) {
    const double share = entry / size;
    return fabs(share) < NEGLIGIBLE_SHARE * NEGLIGIBLE_SHARE ? 0.0 : share;
}

// The nearest point of the cone or of its dual. The search starts from `root`, and leaves its own there.
__device__ inline Triple projected(Triple point, double a, bool is_dual, double& root) {
    const double size = point.largest_size(), unit = is_dual ? -size : size;
    if (!(0 < size && size < infinity())) return point;
    const Triple v{share_in(point.x, unit), share_in(point.y, unit), share_in(point.z, unit)}, zero{0.0, 0.0, 0.0};
    Parts parts;
    if (a > 0 && fabs(v.z) <= NEGLIGIBLE_SHARE)
        parts = {{fmax(v.x, 0.0), fmax(v.y, 0.0), 0.0}, {fmax(-v.x, 0.0), fmax(-v.y, 0.0), 0.0}};
    else if (a == 0 && v.x <= NEGLIGIBLE_SHARE && v.y <= NEGLIGIBLE_SHARE)
        parts = {{fmin(v.x, 0.0), 0.0, fmax(v.z, 0.0)}, {0.0, fmax(-v.y, 0.0), fmax(-v.z, 0.0)}};
    else if (is_inside(v, a))
        return is_dual ? zero : point;
    else if (is_inside(from_dual(v.times(-1.0), a), a))
        return is_dual ? point : zero;
    else
        parts = a > 0 ? power_parts(v, a, root) : exponential_parts(v, root);
    return (is_dual ? parts.d : parts.p).times(size);
}

// About how far a point lies inside the cone. For a point outside, that is 0 or less.
__device__ inline double depth(Triple p, double a) {
    const double room = a > 0 ? fmin(p.x, p.y) : fmin(p.y, p.z);
    if (!(room > 0)) return 0.0;
    const double g = a > 0 ? power_mean(p.x, p.y, a) : log(p.z / p.y);
    const Triple normal = a > 0 ? Triple{a * g / p.x, (1 - a) * g / p.y, 1.0} : Triple{1.0, g - 1, p.y / p.z};
    return fmin((a > 0 ? g - fabs(p.z) : p.y * g - p.x) / sqrt(normal.inner(normal)), room);
}
