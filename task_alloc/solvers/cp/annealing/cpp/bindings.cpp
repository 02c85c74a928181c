#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "annealer.hpp"

namespace py = pybind11;
using namespace task_alloc;

namespace {

std::pair<Indices, Indices> variantsAndHosts(const std::vector<Choice>& choices) {
  std::pair<Indices, Indices> columns;
  for (Choice choice : choices) {
    columns.first.push_back(choice.variant);
    columns.second.push_back(choice.host);
  }
  return columns;
}

Schedule readSchedule(py::handle schedule) {
  const auto get = [&](const char* name) { return schedule.attr(name).cast<double>(); };
  return {get("seconds"),
          get("moves"),
          get("step"),
          get("hot"),
          get("cold"),
          get("optional") != 0,
          get("rise"),
          get("fall"),
          get("repricings"),
          get("lowest_price"),
          get("base_share"),
          get("surcharge"),
          get("closing"),
          get("closing_rise"),
          get("hardening"),
          get("last_floor"),
          get("focus"),
          get("vary"),
          get("keep_variants"),
          get("swap"),
          get("swap_back"),
          get("drag"),
          get("near"),
          get("adjust"),
          schedule.attr("sample").cast<std::size_t>(),
          schedule.attr("cluster").cast<std::size_t>()};
}

}  // namespace

PYBIND11_MODULE(_engine, module) {
  using WithoutGil = py::call_guard<py::gil_scoped_release>;

  py::enum_<Budget>(module, "BudgetKind")
      .value("pair", Budget::kPair)
      .value("each", Budget::kEach)
      .value("shared", Budget::kShared);

  py::class_<Problem>(module, "FlatProblem")
      .def(py::init<int, int, Amounts, const std::vector<double>&>())
      .def("add_host_set", &Problem::addHostSet)
      .def("add_kind", &Problem::addKind)
      .def("add_task", &Problem::addTask)
      .def("set_running", &Problem::setRunning)
      .def("ban", &Problem::ban)
      .def("add_group", &Problem::addGroup)
      .def("add_link", &Problem::addLink)
      .def("add_messages", &Problem::addMessages)
      .def("add_broadcast", &Problem::addBroadcast);

  py::class_<Annealer>(module, "Annealer")
      .def(py::init<const Problem&, std::uint64_t>(), py::keep_alive<1, 2>())
      .def("set_weights",
           [](Annealer& self, std::vector<double> placed, double pinned, double kept, double cpu,
              double atHome) {
             placed.resize(self.solution.weights.placed.size());
             self.solution.weights = {std::move(placed), pinned, kept, cpu, atHome};
           })
      .def("set_prices", &Annealer::setPrices)
      .def("load", &Annealer::load, WithoutGil())
      .def("insert", &Annealer::insert, WithoutGil())
      .def("anneal",
           [](Annealer& self, py::handle schedule) {
             const Schedule read = readSchedule(schedule);
             const py::gil_scoped_release unlocked;
             return self.anneal(read);
           })
      .def("stop", &Annealer::stop)
      .def("best", [](const Annealer& self) { return variantsAndHosts(self.best); })
      .def("best_rank", [](const Annealer& self) { return self.bestRank; })
      .def("current", [](const Annealer& self) { return variantsAndHosts(self.solution.choices); })
      .def("rank", [](const Annealer& self) { return self.solution.rank; })
      .def("overloads", &Annealer::overloads);
}
