// The extension module stocktree._core. Each folder binds its functions as one submodule, typed in stocktree/_core/.

#include "support/interrupt.hpp"
#include "support/python.hpp"

namespace stocktree {

void bind_lattice(nb::module_ module);
void bind_policy(nb::module_ module);
void bind_engine(nb::module_ module);
void bind_lanes(nb::module_ module);
void bind_exact(nb::module_ module);
void bind_forecasting(nb::module_ module);
void bind_placement(nb::module_ module);

}  // namespace stocktree

NB_MODULE(_core, module) {
    using namespace stocktree;
    nb::set_leak_warnings(false);  // Daemon threads and caches may rightly hold objects when the interpreter exits.
    interrupt_handler = [] {
        const nb::gil_scoped_acquire lock;
        if (PyErr_CheckSignals() != 0) throw nb::python_error();
    };
    bind_lattice(module.def_submodule("lattice"));
    bind_policy(module.def_submodule("policy"));
    bind_engine(module.def_submodule("engine"));
    bind_lanes(module.def_submodule("lanes"));
    bind_exact(module.def_submodule("exact"));
    bind_forecasting(module.def_submodule("forecasting"));
    bind_placement(module.def_submodule("placement"));
}
