// A logarithm and an exponential without calls or branches, so that the compiler can vectorise the loops that use them.
// Both are accurate to about 1e-14, and give the same bits on every processor.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <numbers>

namespace stocktree::forecasting {

inline constexpr int mantissa_bits = 52;
inline constexpr int exponent_bias = 1023;

// Returns the natural logarithm of a positive, normal number.
inline double inline_log(double x) {
    // Split x into 2^exponent times a mantissa between sqrt(1/2) and sqrt(2).
    constexpr auto lowest = std::bit_cast<std::uint64_t>(std::numbers::sqrt2 / 2);
    const std::uint64_t bits = std::bit_cast<std::uint64_t>(x) + (std::bit_cast<std::uint64_t>(1.0) - lowest);
    const double mantissa = std::bit_cast<double>((bits & ((std::uint64_t{1} << mantissa_bits) - 1)) + lowest);
    // The last bits of 2^52 count in ones. Writing the exponent there converts it, for which AVX2 has no instruction.
    const double exponent = std::bit_cast<double>((bits >> mantissa_bits) | std::bit_cast<std::uint64_t>(0x1p52)) -
                            (0x1p52 + exponent_bias);
    // The mantissa's logarithm is 2 artanh(s). Its series is summed in pairs, which the processor can overlap.
    const double s = (mantissa - 1) / (mantissa + 1), s2 = s * s, s4 = s2 * s2;
    const double low = (2 + 2.0 / 3 * s2) + s4 * (2.0 / 5 + 2.0 / 7 * s2);
    const double high = (2.0 / 9 + 2.0 / 11 * s2) + s4 * (2.0 / 13 + 2.0 / 15 * s2);
    return exponent * std::numbers::ln2 + s * (low + s4 * s4 * high);
}

// Returns e^x for x up to 700. Anything below -200 counts as -200, which keeps later products from being subnormal.
inline double inline_exp(double x) {
    x = std::max(x, -200.0);
    // Adding `shift` rounds to a whole number, and leaves that number in the last bits as a biased exponent.
    constexpr double shift = 0x1.8p52 + exponent_bias;
    const double shifted = x * std::numbers::log2e + shift;
    const double power_of_two = std::bit_cast<double>(std::bit_cast<std::uint64_t>(shifted) << mantissa_bits);
    // The remainder is within half of ln 2, where Taylor's series converges quickly.
    const double r = x - (shifted - shift) * std::numbers::ln2, r2 = r * r, r4 = r2 * r2;
    const double low = (1 + r) + r2 * (1.0 / 2 + 1.0 / 6 * r);
    const double middle = (1.0 / 24 + 1.0 / 120 * r) + r2 * (1.0 / 720 + 1.0 / 5040 * r);
    const double high = (1.0 / 40320 + 1.0 / 362880 * r) + r2 * (1.0 / 3628800 + 1.0 / 39916800 * r);
    return power_of_two * (low + r4 * (middle + r4 * high));
}

}  // namespace stocktree::forecasting
