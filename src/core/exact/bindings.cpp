#include "support/python.hpp"

namespace stocktree {

void bind_exact(nb::module_) {}

}  // namespace stocktree
