// `Device.over_cones`, and the cones' pass of a step, which `interface.ConeStep` states.
//
// A small cone is one thread's. A large one is cut into pieces, each for a block: one launch sums each piece,
// and the next combines a cone's sums and applies them.

// Only a step needs those after `values`.
#define CONE_PARAMETERS                                                                                 \
    const int *starts, const int *places, double *values, double *copies, double *roots, double *nows,  \
        const double *anchors, double *moves, const double *controls, double reflection, bool anchored, \
        int ahead
#define CONES starts, places, values, copies, roots, nows, anchors, moves, controls, reflection, anchored, ahead

// Give a row its new value.
template <int HOW> __device__ void set_row(CONE_PARAMETERS, int row, double value) {
    const int place = places[row];
    if (HOW == IN_A_STEP) {
        const Rule rule{reflection, anchored, false, true, control<1>(controls, COUNT) + ahead};
        rule.follow(value, value - copies[row], anchors[place], place, nows, values, moves);
        copies[row] = nows[place];
    } else {
        values[place] = value;
    }
}

// These follow the first `before` cones. A step projects on the dual cone.
template <int HOW>
__global__ void over_nonsymmetric_cones(CONE_PARAMETERS, int before, const double* exponents, int count) {
    const int cone = blockIdx.x * BLOCK + threadIdx.x;
    if (cone >= count) return;
    const int first = starts[before + cone];
    if (places[first] < 0) return;
    Triple p{values[places[first]], values[places[first + 1]], values[places[first + 2]]};
    if (HOW == MAXIMUM || HOW == DEPTH) {
        p.x = p.y = p.z = HOW == DEPTH ? depth(p, exponents[cone]) : fmax(fmax(p.x, p.y), fmax(p.z, 0.0));
    } else {
        double root = HOW == IN_A_STEP ? roots[cone] : 0.0;
        p = projected(p, exponents[cone], HOW == IN_A_STEP, root);
        if (HOW == IN_A_STEP) roots[cone] = root;
    }
    set_row<HOW>(CONES, first, p.x);
    set_row<HOW>(CONES, first + 1, p.y);
    set_row<HOW>(CONES, first + 2, p.z);
}

// The rest is for second-order cones.

// What a row adds to its cone's total: the largest value, or else the squares of the tail.
template <int HOW> __device__ double cone_term(double value, bool is_head) {
    return HOW == MAXIMUM ? value : is_head ? 0.0 : value * value;
}

// A row's new value. The second-order cone is its own dual.
template <int HOW> __device__ double changed(double value, bool is_head, double head, double total) {
    if (HOW == MAXIMUM) return total;
    const double norm = sqrt(total), middle = (head + norm) / 2;
    if (HOW == DEPTH) return (head - norm) * 0.7071067811865476;
    return norm <= head ? value : middle <= 0 ? 0.0 : is_head ? middle : middle / norm * value;
}

// Change the rows from `row` up to `end`, in this stride, of the cone that begins at `first`.
template <int HOW>
__device__ void change_rows(CONE_PARAMETERS, int first, int row, int end, int stride, double head, double total) {
    for (; row < end; row += stride)
        set_row<HOW>(CONES, row, changed<HOW>(values[places[row]], row == first, head, total));
}

template <int HOW> __global__ void over_small_cones(CONE_PARAMETERS, int count) {
    const int cone = blockIdx.x * BLOCK + threadIdx.x;
    if (cone >= count) return;
    const int first = starts[cone], end = starts[cone + 1];
    if (end - first > SMALL_CONE || places[first] < 0) return;
    double total = 0.0;
    for (int row = first; row < end; ++row)
        total = combine<HOW == MAXIMUM>(total, cone_term<HOW>(values[places[row]], row == first));
    change_rows<HOW>(CONES, first, first, end, 1, values[places[first]], total);
}

// The block's piece, from a table with the cone of each and its number within that cone.
struct ConePiece {
    int first, end, row, last, number;

    __device__ ConePiece(const int* starts, const int* pieces) {
        const int cone = pieces[2 * blockIdx.x];
        number = pieces[2 * blockIdx.x + 1], first = starts[cone], end = starts[cone + 1];
        row = first + number * CONE_PIECE, last = end - row > CONE_PIECE ? row + CONE_PIECE : end;
    }
};

// `sums` gets each piece's total, and after all those its cone's head, which the next launch overwrites.
template <int HOW> __global__ void sum_cone_pieces(CONE_PARAMETERS, const int* pieces, double* sums) {
    const ConePiece piece(starts, pieces);
    if (places[piece.first] < 0) return;
    double total = 0.0;
    for (int row = piece.row + threadIdx.x; row < piece.last; row += BLOCK)
        total = combine<HOW == MAXIMUM>(total, cone_term<HOW>(values[places[row]], row == piece.first));
    total = across_block<1, HOW == MAXIMUM>(total);
    if (threadIdx.x == 0) sums[blockIdx.x] = total, sums[gridDim.x + blockIdx.x] = values[places[piece.first]];
}

__shared__ double cone_total;

template <int HOW> __global__ void over_cone_pieces(CONE_PARAMETERS, const int* pieces, double* sums) {
    const ConePiece piece(starts, pieces);
    if (places[piece.first] < 0) return;
    const int count = (piece.end - piece.first - 1) / CONE_PIECE + 1;
    const double total = across_partials<1, HOW == MAXIMUM>(sums + blockIdx.x - piece.number, count);
    if (threadIdx.x == 0) cone_total = total;
    __syncthreads();  // Thread 0 has shared the total.
    const double head = sums[gridDim.x + blockIdx.x];
    change_rows<HOW>(CONES, piece.first, piece.row + threadIdx.x, piece.last, BLOCK, head, cone_total);
}
