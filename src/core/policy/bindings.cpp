#include "support/python.hpp"

namespace stocktree {

void bind_policy(nb::module_) {}

}  // namespace stocktree
