// A placement that may break limits. A move is tried edit by edit, then committed or undone.
#pragma once

#include <cstdlib>

#include "loads.hpp"

namespace task_alloc {

// What each objective is worth to the search, in QoS.
struct Weights {
  std::vector<double> placed;  // by level
  double pinned = 0, kept = 0, cpu = 0, atHome = 0;
};

class Solution {
 public:
  Loads loads;
  Weights weights;
  std::vector<Choice> choices;  // by task
  // Tasks placed by level, pinned tasks kept, QoS plus restart costs saved, tasks kept, cpu saved,
  // and tasks on their owners.
  Amounts rank;

  explicit Solution(const Problem& problem)
      : loads(problem),
        choices(problem.tasks.size()),
        rank(problem.levels + 5),
        problem_(problem),
        residents_(problem.hosts + 1),
        slots_(problem.groups.size()),
        rates_(problem.hosts) {
    weights.placed.resize(problem.levels);
    for (std::size_t group = 0; group < slots_.size(); ++group) enter(group, kNone);
  }

  int hostOf(int group) const { return choices[problem_.groups[group].tasks[0]].host; }

  // The groups on a host as of the last commit; those of kNone are unplaced.
  const Indices& residents(int host) const { return residents_[host + 1]; }

  double worth(const Task& task, Choice choice) const {
    if (choice.host == kNone) return 0;
    const Kind& kind = problem_.kinds[task.kind];
    double worth = static_cast<double>(task.qos[choice.variant]) + weights.placed[kind.level] +
                   weights.atHome * (choice.host == task.owner) -
                   weights.cpu * static_cast<double>(kind.cpu[choice.variant]);
    if (choice == task.running)
      worth += static_cast<double>(task.restartCost) + weights.kept + weights.pinned * task.pinned;
    return worth;
  }

  // Changes a task's choice and the loads on hosts. Its messages follow in `route`.
  void edit(int index, Choice to) {
    const Choice from = choices[index];
    if (from == to) return;
    const Task& task = problem_.tasks[index];
    const Kind& kind = problem_.kinds[task.kind];
    const Amount *freed = kind.needsOf(from.variant), *taken = kind.needsOf(to.variant);
    for (std::size_t i = 0; i < kind.resources.size(); ++i) {
      const auto limit = [&](Choice at) {
        return at.host * problem_.resources + kind.resources[i];
      };
      if (from.host == to.host) {
        loads.add(limit(to), taken[i] - freed[i]);
        continue;
      }
      if (freed[i]) loads.add(limit(from), -freed[i]);
      if (taken[i]) loads.add(limit(to), taken[i]);
    }
    gain_ += worth(task, to) - worth(task, from);
    edits_.push_back({index, from, to});
    choices[index] = to;
  }

  // Moves the edited tasks' messages. Returns whether the gain reaches `least`; if not, the move
  // must be undone. Most moves lose too much on the hosts alone, and end early.
  bool route(double least) {
    if (problem_.links.empty()) return gain() >= least;
    for (auto edit = edits_.rbegin(); edit != edits_.rend(); ++edit)
      choices[edit->task] = edit->from;
    if (gain() + mostRelief() < least) return false;
    for (const Edit& edit : edits_) {
      const Task& task = problem_.tasks[edit.task];
      for (const Arc& arc : task.arcs) reroute(arc, edit.from, edit.to);
      for (const Membership& end : task.broadcasts) reweigh(end, edit.from, edit.to);
      choices[edit.task] = edit.to;
    }
    return gain() >= least;
  }

  double gain() const { return gain_ - loads.penalty; }
  bool edited() const { return !edits_.empty(); }
  int firstEdited() const { return edits_.front().task; }

  void undo() {
    for (auto edit = edits_.rbegin(); edit != edits_.rend(); ++edit)
      choices[edit->task] = edit->from;
    loads.undo();
    forget();
  }

  // Calls `changed` with each edited task.
  template <class Changed>
  void commit(Changed changed) {
    for (const Edit& edit : edits_) {
      const Task& task = problem_.tasks[edit.task];
      count(task, edit.from, -1);
      count(task, edit.to, 1);
      if (edit.from.host != edit.to.host && problem_.groups[task.group].tasks[0] == edit.task) {
        leave(task.group, edit.from.host);
        enter(task.group, edit.to.host);
      }
      changed(edit.task);
    }
    loads.commit();
    forget();
  }

  Amount size(const Arc& arc, Choice own) const {
    return problem_.sizes[arc.sizes + (arc.sends ? own : choices[arc.peer]).variant];
  }

  bool crosses(const Arc& arc, Choice own) const {
    const int there = choices[arc.peer].host;
    return own.host != there && own.host != kNone && there != kNone;
  }

  // Notes what less traffic would save on each host's uplinks, at the present prices.
  void rateUplinks() {
    for (int host = 0; host < problem_.hosts; ++host) {
      rates_[host] = 0;
      for (const Uplink& up : problem_.uplinks[host]) {
        const Limit& limit = loads.limits[up.limit];
        const bool paired = problem_.links[up.link].budget == Budget::kPair;
        rates_[host] += paired ? kUnknown : limit.base + (limit.excess > 0) * limit.price;
      }
    }
  }

 private:
  struct Edit {
    int task;
    Choice from, to;
  };

  static constexpr double kUnknown = 1e200;

  // Estimates the most that the edits could save on links.
  double mostRelief() const {
    double relief = 0;
    for (const Edit& edit : edits_) {
      const Task& task = problem_.tasks[edit.task];
      if (!task.broadcasts.empty()) return kUnknown;
      for (const Arc& arc : task.arcs)
        if (crosses(arc, edit.from))
          relief += static_cast<double>(std::abs(size(arc, edit.from))) *
                    (rates_[edit.from.host] + rates_[choices[arc.peer].host]);
    }
    return relief;
  }

  void reroute(const Arc& arc, Choice from, Choice to) {
    const int there = choices[arc.peer].host;
    const Amount before = crosses(arc, from) ? size(arc, from) : 0;
    const Amount after = crosses(arc, to) ? size(arc, to) : 0;
    if (from.host == to.host) {
      if (after != before) loads.send(to.host, there, after - before);
      return;
    }
    if (before) loads.send(from.host, there, -before);
    if (after) loads.send(to.host, there, after);
  }

  void reweigh(const Membership& end, Choice from, Choice to) {
    const auto weight = [&](Choice at) -> Amount {
      return at.host == kNone ? 0 : end.sends ? problem_.sizes[end.sizes + at.variant] : 1;
    };
    if (from.host == to.host && weight(from) == weight(to)) return;
    if (weight(from)) loads.broadcast(end.broadcast, end.sends, from.host, -weight(from));
    if (weight(to)) loads.broadcast(end.broadcast, end.sends, to.host, weight(to));
  }

  void count(const Task& task, Choice choice, int sign) {
    if (choice.host == kNone) return;
    const Kind& kind = problem_.kinds[task.kind];
    const bool kept = choice == task.running;
    Amount* later = &rank[problem_.levels];
    rank[kind.level] += sign;
    later[0] += sign * (kept && task.pinned);
    later[1] += sign * (task.qos[choice.variant] + kept * task.restartCost);
    later[2] += sign * kept;
    later[3] -= sign * kind.cpu[choice.variant];
    later[4] += sign * (choice.host == task.owner);
  }

  void enter(std::size_t group, int host) {
    slots_[group] = residents_[host + 1].size();
    residents_[host + 1].push_back(static_cast<int>(group));
  }

  void leave(int group, int host) {
    Indices& there = residents_[host + 1];
    slots_[there.back()] = slots_[group];
    there[slots_[group]] = there.back();
    there.pop_back();
  }

  void forget() {
    edits_.clear();
    gain_ = 0;
  }

  const Problem& problem_;
  std::vector<Indices> residents_;
  std::vector<std::size_t> slots_;  // of each group among its host's residents
  std::vector<double> rates_;
  std::vector<Edit> edits_;
  double gain_ = 0;
};

}  // namespace task_alloc
