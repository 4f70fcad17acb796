#include "support/python.hpp"

namespace stocktree {

void bind_lanes(nb::module_) {}

}  // namespace stocktree
