// Lets Ctrl-C stop a long computation.
#pragma once

#include <chrono>

namespace stocktree {

// Throws if the user has interrupted the program. The module sets this, so that no other file depends on Python.
inline void (*interrupt_handler)() = nullptr;

// Create one of these before a long loop, and call `check` in each round.
class InterruptCheck {
public:
    // `work` is roughly the number of arithmetic operations since the last call. The clock is read only after much
    // work, and Python is asked only every tenth of a second, because that needs the GIL.
    void check(double work) {
        work_ += work;
        if (work_ < 1e6) return;
        work_ = 0;
        const auto now = std::chrono::steady_clock::now();
        if (now - last_ < std::chrono::milliseconds(100)) return;
        last_ = now;
        if (interrupt_handler != nullptr) interrupt_handler();
    }

private:
    double work_ = 0;
    std::chrono::steady_clock::time_point last_ = std::chrono::steady_clock::now();
};

}  // namespace stocktree
