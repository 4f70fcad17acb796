// The submodule stocktree._core.placement, which is documented in its stub.

#include "placement/annealing.hpp"
#include "placement/forest.hpp"
#include "placement/relaxation.hpp"
#include "support/python.hpp"

namespace stocktree {
namespace {

using namespace placement;
using Indices = std::span<const Index>;

std::vector<Range> ranges_from(View<const Index> ends, Index stages) {
    require(ends.shape[0] == 2 * stages && ends.shape[1] == 2, "each service time needs a range");
    std::vector<Range> ranges;
    for (Index i = 0; i < ends.shape[0]; ++i) {
        require(0 <= ends(i, 0) && ends(i, 0) <= ends(i, 1), "a range is empty or negative");
        ranges.push_back({ends(i, 0), ends(i, 1)});
    }
    return ranges;
}

Problem problem_from(View<const double> figures, View<const Index> pairs, View<const Index> ends) {
    require(figures.shape[1] == 7 && pairs.shape[1] == 2, "a stage has 7 figures, and an arc has 2");
    std::vector<Stage> stages;
    for (Index j = 0; j < figures.shape[0]; ++j) {
        const auto row = figures.row(j);
        require(std::ranges::all_of(row, [](double x) { return 0 <= x && x < infinity; }), "a figure is out of range");
        stages.push_back(
            {static_cast<Index>(row[0]), static_cast<Index>(row[1]), row[2] != 0, row[3], row[4], row[5], row[6]});
    }
    std::vector<Range> ranges = ranges_from(ends, figures.shape[0]);
    std::vector<Edge> arcs;
    for (Index i = 0; i < pairs.shape[0]; ++i) {
        const Edge arc = arcs.emplace_back(pairs(i, 0), pairs(i, 1));
        require(0 <= arc.tail && arc.tail < arc.head && arc.head < figures.shape[0],
                "an arc must lead to a later stage");
        require(ranges[2 * arc.tail + 1].highest <= ranges[2 * arc.head].highest, "an inbound range is too low");
    }
    return {std::move(stages), arcs, std::move(ranges)};
}

void require_times(const Problem& problem, Indices service_times) {
    require(std::ssize(service_times) == problem.size(), "each stage needs a service time");
    for (Index j = 0; j < problem.size(); ++j) {
        const Range range = problem.ranges[2 * j + 1];
        require(range.lowest <= service_times[j] && service_times[j] <= range.highest,
                "a service time is out of range");
    }
}

void require_forest(const Problem& problem, Indices service_times, Indices order, std::span<const double> shares) {
    require_times(problem, service_times);
    const Index arcs = std::ssize(problem.edges) - problem.size();
    require(std::ssize(order) == arcs && std::ssize(shares) == arcs, "each arc needs a place and a share");
    require(std::ranges::all_of(order, [&](Index arc) { return 0 <= arc && arc < arcs; }), "an arc is unknown");
    require(std::ranges::all_of(shares, [](double x) { return 0 <= x && x <= 1; }), "a share is out of range");
}

}  // namespace

void bind_placement(nb::module_ module) {
    nb::class_<Problem>(module, "ServiceTimeProblem")
        .def("__init__", [](Problem* self, View<const double> figures, View<const Index> arcs,
                            View<const Index> ranges) { new (self) Problem(problem_from(figures, arcs, ranges)); })
        .def("inbound_times",
             [](const Problem& problem, Indices service_times) {
                 require_times(problem, service_times);
                 return problem.inbound_times(service_times);
             })
        .def("safety_stocks",
             [](const Problem& problem, Indices stages, Indices net_times) {
                 require(stages.size() == net_times.size(), "each stage needs a net time");
                 std::vector<double> stocks;
                 for (std::size_t i = 0; i < stages.size(); ++i) {
                     stocks.push_back(problem.stages.at(stages[i]).safety_stock(net_times[i]));
                 }
                 return stocks;
             })
        .def("improved",
             [](const Problem& problem, Indices service_times, Indices order, std::span<const double> shares) {
                 require_forest(problem, service_times, order, shares);
                 const ReleaseGilIfLong release(1e3 * problem.size());
                 return Forest(problem, service_times, order, shares).best();
             })
        .def(
            "annealed",
            [](const Problem& problem, Indices service_times, double hottest, double coldest, Index moves, Index seed) {
                require_times(problem, service_times);
                const ReleaseGilIfLong release(100.0 * moves);
                return anneal(problem, service_times, hottest, coldest, moves, seed);
            })
        .def("savings", [](const Problem& problem, Indices service_times, Indices order, std::span<const double> shares,
                           Indices periods) {
            require_forest(problem, service_times, order, shares);
            require(std::ssize(periods) == problem.size() && std::ranges::min(periods) >= 0,
                    "each stage needs periods");
            return Forest(problem, service_times, order, shares).savings(periods);
        });

    nb::class_<Relaxation>(module, "MessagePassing")
        .def(nb::init<std::shared_ptr<const Problem>>())
        .def("sweep", &Relaxation::sweep, WithoutGil())
        .def("extrapolate", &Relaxation::extrapolate, WithoutGil())
        .def("exclude", &Relaxation::exclude)
        .def("most_disputed", &Relaxation::most_disputed, WithoutGil())
        .def("copy", [](const Relaxation& other) { return other; })
        .def("rounded", &Relaxation::rounded)
        .def("choices", &Relaxation::choices, WithoutGil());
}

}  // namespace stocktree
