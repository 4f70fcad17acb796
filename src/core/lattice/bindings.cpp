#include "support/python.hpp"

namespace stocktree {

void bind_lattice(nb::module_) {}

}  // namespace stocktree
