// Arrays with several axes, and the check of their sizes.
#pragma once

#include <array>
#include <cassert>
#include <cstdint>
#include <limits>
#include <span>
#include <stdexcept>
#include <utility>
#include <vector>

// Marks a function whose loops gain from wider vector instructions. The version to run is chosen when the module loads.
// GCC 12 aborts if such a function throws to a caller in the same file, or in any file under link-time optimisation.
// CMakeLists.txt therefore lists the folders that use it.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__)
#define VECTORISED __attribute__((target_clones("avx2", "default")))
#else
#define VECTORISED
#endif

namespace stocktree {

using Index = std::int64_t;

inline constexpr double infinity = std::numeric_limits<double>::infinity();

// Throws, as a ValueError in Python, unless an argument meets the condition. Call it before indexing with the argument.
inline void require(bool condition, const char* message) {
    if (!condition) throw std::invalid_argument(message);
}

// Someone else's array with `Axes` axes, stored with the last axis varying fastest.
template <class T, int Axes = 2>
struct View {
    T* data = nullptr;
    std::array<Index, Axes> shape{};

    [[nodiscard]] Index size() const {
        Index count = 1;
        for (const Index length : shape) count *= length;
        return count;
    }

    template <class... Indices>
    T& operator()(Indices... indices) const {
        static_assert(sizeof...(indices) == Axes);
        return data[offset(indices...)];
    }

    // Returns the entries along the last axis, at the given indices of all other axes.
    template <class... Indices>
    [[nodiscard]] std::span<T> row(Indices... indices) const {
        static_assert(sizeof...(indices) == Axes - 1);
        return {data + offset(indices...) * shape.back(), static_cast<std::size_t>(shape.back())};
    }

    [[nodiscard]] std::span<T> flat() const { return {data, static_cast<std::size_t>(size())}; }

private:
    template <class... Indices>
    [[nodiscard]] Index offset(Indices... indices) const {
        Index at = 0;
        int axis = 0;
        for (const Index index : {static_cast<Index>(indices)...}) {
            assert(0 <= index && index < shape[axis]);
            at = at * shape[axis++] + index;
        }
        return at;
    }
};

// An array with `Axes` axes that owns its entries, which start at zero.
template <class T, int Axes = 2>
struct Table {
    std::array<Index, Axes> shape{};
    std::vector<T> entries;

    Table() = default;

    template <class... Lengths>
        requires(sizeof...(Lengths) == Axes && (std::is_integral_v<Lengths> && ...))
    explicit Table(Lengths... lengths)
        : shape{static_cast<Index>(lengths)...}, entries((static_cast<std::size_t>(lengths) * ...)) {}

    explicit Table(View<const T, Axes> other) : shape(other.shape), entries(other.data, other.data + other.size()) {}

    [[nodiscard]] View<T, Axes> view() { return {entries.data(), shape}; }
    [[nodiscard]] View<const T, Axes> view() const { return {entries.data(), shape}; }
    [[nodiscard]] bool empty() const { return entries.empty(); }

    T& operator()(auto... indices) { return view()(indices...); }
    const T& operator()(auto... indices) const { return view()(indices...); }
    [[nodiscard]] std::span<T> row(auto... indices) { return view().row(indices...); }
    [[nodiscard]] std::span<const T> row(auto... indices) const { return view().row(indices...); }
};

}  // namespace stocktree
