#include "support/python.hpp"

namespace stocktree {

void bind_engine(nb::module_) {}

}  // namespace stocktree
