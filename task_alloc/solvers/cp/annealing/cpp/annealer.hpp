// Simulated annealing in which limits may be broken, each at a price that adapts.
#pragma once

#include <atomic>

#include "solution.hpp"

namespace task_alloc {

// One run. tuning.py documents the fields.
struct Schedule {
  double seconds, moves, step, hot, cold;
  bool optional;
  double rise, fall, repricings, lowestPrice, baseShare, surcharge;
  double closing, closingRise, hardening, lastFloor, focus;
  double vary, keepVariants, swap, swapBack, drag, near, adjust;
  std::size_t sample, cluster;
};

class Annealer {
 public:
  Annealer(const Problem& problem, std::uint64_t seed);

  void setPrices(const std::vector<double>& ofResources, const std::vector<double>& ofLinks);
  void load(const Indices& variants, const Indices& hosts);
  void insert(const Indices& groups, const Indices& variants, const Indices& hosts,
              const std::vector<Indices>& pools, const Indices& poolOf, bool force, double seconds);
  std::int64_t anneal(const Schedule& schedule);
  Amounts overloads() const;
  void stop() { stopped_ = true; }

  Solution solution;
  std::vector<Choice> best;  // of the placements so far that break no limit
  Amounts bestRank;

 private:
  struct Change {
    double gain = 0;
    int task = kNone;
    Choice to;
  };

  std::uint64_t random();
  int below(std::size_t count);
  bool chance(double probability);
  int anyOf(const Indices& items) { return items[below(items.size())]; }

  bool put(int group, int host, const Indices& variants);
  bool relocate(int group, int host);
  void vary(int group);
  double trafficCost(const Task& task, Choice from, Choice to) const;
  void compareVariants(int task, Change& known) const;
  void adjust(int host);
  int destination(int group);
  void drag(int group, int from, int to);
  bool propose(int group);
  void attempt(int group, double temperature);
  void commit();
  void reprice(double done, double since);
  void findSuspects();

  const Problem& problem_;
  Schedule schedule_{};
  std::uint64_t state_;
  std::atomic<bool> stopped_{false};
  std::vector<double> firstPrices_;
  Indices suspects_;  // groups that load an overloaded limit
  Indices cluster_;   // the tasks that `drag` moves
  Indices unsaved_;   // tasks that may differ from `best`
  std::vector<bool> isUnsaved_;
};

}  // namespace task_alloc
