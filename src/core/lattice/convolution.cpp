#include "lattice/convolution.hpp"

#include <algorithm>

#include "support/interrupt.hpp"

namespace stocktree {
namespace {

// The FFT is faster than the direct sum if the product of the lengths is above the first number, and the shorter
// length is at least the second.
constexpr double fft_from_product = 1e6;
constexpr Index fft_from_length = 256;

// The direct sum takes this many terms in each pass over its results, to save reading and writing them.
constexpr Index terms_at_once = 4;

bool prefers_fft(std::span<const double> a, std::span<const double> b) {
    const double work = static_cast<double>(a.size()) * static_cast<double>(b.size());
    return work > fft_from_product && std::min(a.size(), b.size()) >= fft_from_length;
}

// Returns the entries before the index `count`, without any zeros at their end.
std::span<const double> leading(std::span<const double> values, std::size_t count) {
    count = std::min(count, values.size());
    while (count > 0 && values[count - 1] == 0) --count;
    return values.first(count);
}

// Returns the rows a[t] convolved with b[t + shift], for each t below `count`.
MassFunctions convolve_shifted(const MassFunctions& a, const MassFunctions& b, Index shift, Index count) {
    MassFunctions result{a.step, {}};
    result.rows.reserve(count);
    InterruptCheck interrupt;
    for (Index t = 0; t < count; ++t) {
        const bool repeats = t > 0 && a[t] == a[t - 1] && b[t + shift] == b[t + shift - 1];
        result.rows.push_back(repeats ? result.rows.back() : convolve(a[t], b[t + shift]));
        interrupt.check(static_cast<double>(a[t].size() * b[t + shift].size()));
    }
    return result;
}

}  // namespace

VECTORISED void add_convolution(std::span<const double> a, std::span<const double> b, Index first,
                                std::span<double> sums) {
    if (a.size() > b.size()) std::swap(a, b);
    const Index length = std::ssize(a);
    // The padding lets each term cover the results of the others in its pass.
    thread_local std::vector<double> padded;  // Allocating this anew would cost a short row as much as its sum.
    padded.assign(b.size() + 2 * a.size(), 0.0);
    std::ranges::copy(b, padded.begin() + length);
    for (Index i = 0; i < length;) {
        // Terms that are zero are skipped, since demand that is given as outcomes has many gaps.
        std::array<double, terms_at_once> factor{};
        std::array<Index, terms_at_once> shift{};
        Index terms = 0;
        for (; i < length && terms < terms_at_once; ++i) {
            factor[terms] = a[i];
            shift[terms] = i;
            terms += a[i] != 0 ? 1 : 0;
        }
        if (terms == 0) return;
        std::fill(shift.begin() + terms, shift.end(), shift[terms - 1]);
        const Index begin = std::max(shift.front(), first);
        const Index count = std::min<Index>(shift.back() + std::ssize(b), first + std::ssize(sums)) - begin;
        if (count <= 0) continue;
        const double* from = &padded[length + begin];
        double* __restrict to = &sums[begin - first];
        for (Index k = 0; k < count; ++k) {
            to[k] += (factor[0] * from[k - shift[0]] + factor[1] * from[k - shift[1]]) +
                     (factor[2] * from[k - shift[2]] + factor[3] * from[k - shift[3]]);
        }
    }
}

void add_leading_convolution(std::span<const double> a, std::span<const double> b, std::span<double> sums) {
    a = leading(a, sums.size());
    b = leading(b, sums.size());
    if (prefers_fft(a, b)) {
        const std::vector<double> full = convolve_by_fft(a, b);
        for (std::size_t i = 0; i < std::min(sums.size(), full.size()); ++i) sums[i] += full[i];
    } else {
        add_convolution(a, b, 0, sums);
    }
}

std::vector<double> convolve_row(std::span<const double> a, std::span<const double> b) {
    if (a.empty() || b.empty()) return {};
    if (prefers_fft(a, b)) return convolve_by_fft(a, b);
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

MassFunctions window_sums(MassFunctions masses, Index length, Index count) {
    if (length == 0) return {masses.step, {{0, {1.0}}}};
    if (masses.size() == 1) count = 1;
    // By repeated doubling, row t of `sums` covers the `span` rows from t on.
    MassFunctions total{masses.step, {}};
    MassFunctions sums = std::move(masses);
    Index used = 0;
    for (Index span = 1; span <= length; span *= 2) {
        if (span == length) {  // A power of 2 needs no further terms.
            sums.rows.resize(count, sums.rows.back());
            return sums;
        }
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
