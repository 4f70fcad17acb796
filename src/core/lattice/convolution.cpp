#include "lattice/convolution.hpp"

#include <algorithm>

#include "support/interrupt.hpp"

namespace stocktree {
namespace {

// The FFT is faster than the direct sum if the product of the lengths is above the first number, and the shorter
// length is at least the second.
constexpr double fft_from_product = 1e6;
constexpr Index fft_from_length = 256;

// This many sums fit in the processor's registers at once.
constexpr Index block = 16;

// Returns the rows a[t] convolved with b[t + shift], for each t below `count`.
MassFunctions convolve_shifted(const MassFunctions& a, const MassFunctions& b, Index shift, Index count) {
    MassFunctions result{a.step, {}};
    result.rows.reserve(count);
    InterruptCheck interrupt;
    for (Index t = 0; t < count; ++t) {
        result.rows.push_back(convolve(a[t], b[t + shift]));
        interrupt.check(static_cast<double>(a[t].size() * b[t + shift].size()));
    }
    return result;
}

}  // namespace

VECTORISED void add_convolution(std::span<const double> a, std::span<const double> b, Index first,
                                std::span<double> sums) {
    if (a.size() > b.size()) std::swap(a, b);
    std::vector<double> padded(b.size() + 2 * block);
    std::ranges::copy(b, padded.begin() + block);
    for (Index done = 0; done < std::ssize(sums); done += block) {
        const Index at = first + done;
        const Index stop = std::min<Index>(std::ssize(a), at + block);
        std::array<double, block> some{};
        for (Index i = std::max<Index>(at - std::ssize(b) + 1, 0); i < stop; ++i) {
            const double* window = &padded[block + at - i];
            for (Index k = 0; k < block; ++k) some[k] += a[i] * window[k];
        }
        for (Index k = 0; k < std::min<Index>(block, std::ssize(sums) - done); ++k) sums[done + k] += some[k];
    }
}

std::vector<double> convolve_row(std::span<const double> a, std::span<const double> b) {
    if (a.empty() || b.empty()) return {};
    const double work = static_cast<double>(a.size()) * static_cast<double>(b.size());
    if (work > fft_from_product && std::min(a.size(), b.size()) >= fft_from_length) return convolve_by_fft(a, b);
    std::vector<double> result(a.size() + b.size() - 1);
    add_convolution(a, b, 0, result);
    return result;
}

Masses convolve(const Masses& a, const Masses& b) {
    if (a.weights.empty() || b.weights.empty()) return {};
    return without_tails({a.start + b.start, convolve_row(a.weights, b.weights)});
}

MassFunctions convolve(const MassFunctions& a, const MassFunctions& b) {
    return convolve_shifted(a, b, 0, std::max(a.size(), b.size()));
}

MassFunctions window_sums(const MassFunctions& masses, Index length, Index count) {
    if (length == 0) return {masses.step, {{0, {1.0}}}};
    if (masses.size() == 1) count = 1;
    // By repeated doubling, row t of `sums` covers the `span` rows from t on.
    MassFunctions total{masses.step, {}};
    MassFunctions sums = masses;
    Index used = 0;
    for (Index span = 1; span <= length; span *= 2) {
        if ((length & span) != 0) {
            if (used > 0) total = convolve_shifted(total, sums, used, count);
            for (Index t = total.size(); t < count; ++t) total.rows.push_back(sums[t]);
            used += span;
        }
        if (2 * span <= length) sums = convolve_shifted(sums, sums, span, std::max<Index>(sums.size() - span, 1));
    }
    return total;
}

}  // namespace stocktree
