// The submodule stocktree._core.exact, which is documented in its stub.

#include "exact/sweep.hpp"
#include "support/python.hpp"

namespace stocktree {

void bind_exact(nb::module_ module) {
    module.def("sweep",
               [](View<const double, 5> after, View<double, 5> before, Index empty, double cost, double setup) {
                   require(after.shape == before.shape, "the values before and after the shipment must have one shape");
                   const ReleaseGilIfLong release(static_cast<double>(after.size()));
                   sweep(after, before, empty, cost, setup);
               });
}

}  // namespace stocktree
