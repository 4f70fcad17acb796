#include "support/python.hpp"

namespace stocktree {

void bind_forecasting(nb::module_) {}

}  // namespace stocktree
