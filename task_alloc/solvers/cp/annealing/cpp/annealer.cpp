#include "annealer.hpp"

#include <chrono>
#include <cmath>
#include <limits>
#include <map>

namespace task_alloc {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kHighestPrice = 1e18;        // times the first; it keeps every sum finite
constexpr double kFloorSpan = 1000;           // by which the lowest price rises while a run closes
constexpr double kFastestPace = 30;           // in sweeps' worth of change to a price at once
constexpr int kShortestSweep = 500;           // in moves
constexpr int kMovesBetweenLooks = 64;        // at the clock
constexpr std::size_t kMostHostsTried = 128;  // for one group in `insert`

double now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

}  // namespace

Annealer::Annealer(const Problem& problem, std::uint64_t seed)
    : solution(problem),
      best(solution.choices),
      bestRank(solution.rank),
      problem_(problem),
      state_(seed),
      firstPrices_(problem.limits()),
      isUnsaved_(problem.tasks.size()) {}

// SplitMix64.
std::uint64_t Annealer::random() {
  std::uint64_t bits = state_ += 0x9e3779b97f4a7c15;
  bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
  return (bits ^ (bits >> 27)) * 0x94d049bb133111eb >> 32;
}

int Annealer::below(std::size_t count) { return static_cast<int>(random() * count >> 32); }

bool Annealer::chance(double probability) {
  return static_cast<double>(static_cast<std::int64_t>(random())) < probability * 0x1p32;
}

void Annealer::setPrices(const std::vector<double>& ofResources,
                         const std::vector<double>& ofLinks) {
  for (int limit = 0; limit < problem_.hosts * problem_.resources; ++limit)
    firstPrices_[limit] = ofResources.at(limit);
  for (std::size_t i = 0; i < problem_.links.size(); ++i)
    std::fill_n(firstPrices_.begin() + problem_.links[i].limit, problem_.links[i].limits,
                ofLinks.at(i));
  for (int limit = 0; limit < problem_.limits(); ++limit) {
    Limit& each = solution.loads.limits[limit];
    each = {each.excess, 0, firstPrices_[limit], 0};
  }
}

Amounts Annealer::overloads() const {
  Amounts overloads;
  const auto add = [&](int first, int count) {
    overloads.push_back(0);
    for (int limit = first; limit < first + count; ++limit)
      overloads.back() += std::max<Amount>(solution.loads.limits[limit].excess, 0);
  };
  for (int limit = 0; limit < problem_.hosts * problem_.resources; ++limit) add(limit, 1);
  for (const Link& link : problem_.links) add(link.limit, link.limits);
  return overloads;
}

void Annealer::commit() {
  solution.commit([&](int task) {
    if (!isUnsaved_[task]) unsaved_.push_back(task);
    isUnsaved_[task] = true;
  });
  if (solution.loads.overloaded || solution.rank <= bestRank) return;
  bestRank = solution.rank;
  for (int task : unsaved_) {
    best[task] = solution.choices[task];
    isUnsaved_[task] = false;
  }
  unsaved_.clear();
}

void Annealer::load(const Indices& variants, const Indices& hosts) {
  for (const Group& group : problem_.groups) {
    for (int task : group.tasks) solution.edit(task, {variants.at(task), hosts.at(task)});
    solution.route(-kInfinity);
    commit();
  }
}

// Gives each member its wanted variant if the host admits that, or else the lightest that it does.
bool Annealer::put(int group, int host, const Indices& variants) {
  for (int index : problem_.groups[group].tasks) {
    const Task& task = problem_.tasks[index];
    const Indices& order = problem_.kinds[task.kind].lightestFirst;
    Choice choice{variants.at(index), host};
    for (auto next = order.begin(); choice.variant == kNone || !problem_.allows(task, choice);) {
      if (next == order.end()) return false;
      choice.variant = *next++;
    }
    solution.edit(index, choice);
  }
  return true;
}

void Annealer::insert(const Indices& groups, const Indices& variants, const Indices& hosts,
                      const std::vector<Indices>& pools, const Indices& poolOf, bool force,
                      double seconds) {
  const double end = now() + seconds;
  std::map<const Indices*, std::size_t> turns;  // a pool's hosts take turns
  for (std::size_t i = 0; i < groups.size() && !stopped_ && now() < end; ++i) {
    const int group = groups[i];
    if (solution.hostOf(group) != kNone) continue;
    int cheapest = kNone;
    double lowest = kInfinity;
    const auto fits = [&](int host) {
      if (host != kNone && put(group, host, variants) && (force || solution.loads.wouldHold())) {
        solution.route(-kInfinity);
        if (force ? solution.loads.penalty <= 0 : solution.loads.wouldHold()) return true;
        if (solution.loads.penalty < lowest) lowest = solution.loads.penalty, cheapest = host;
      }
      solution.undo();
      return false;
    };
    const Indices& pool = poolOf.at(i) == kNone ? problem_.hostSets[problem_.groups[group].hostSet]
                                                : pools.at(poolOf[i]);
    bool placed = fits(hosts.at(i));
    for (std::size_t tries = std::min(pool.size(), kMostHostsTried); tries && !placed; --tries)
      placed = fits(pool[turns[&pool]++ % pool.size()]);
    if (!placed && force && cheapest != kNone && put(group, cheapest, variants))
      solution.route(-kInfinity);
    commit();
  }
}

bool Annealer::relocate(int group, int host) {
  const bool keep = chance(schedule_.keepVariants);
  for (int index : problem_.groups[group].tasks) {
    if (host == kNone) {
      solution.edit(index, {});
      continue;
    }
    const Task& task = problem_.tasks[index];
    const int variants = problem_.kinds[task.kind].variants;
    Choice choice{solution.choices[index].variant, host};
    if (keep && host == task.running.host) choice = task.running;
    if (!keep || choice.variant == kNone) choice.variant = below(variants);
    for (int left = variants; !problem_.allows(task, choice);) {
      if (!--left) return false;
      if (++choice.variant == variants) choice.variant = 0;
    }
    solution.edit(index, choice);
  }
  return true;
}

void Annealer::vary(int group) {
  const int index = anyOf(problem_.groups[group].tasks);
  const Task& task = problem_.tasks[index];
  const int variants = problem_.kinds[task.kind].variants;
  Choice choice = solution.choices[index];
  choice.variant += 1 + below(variants - 1);
  if (choice.variant >= variants) choice.variant -= variants;
  if (problem_.allows(task, choice)) solution.edit(index, choice);
}

// Estimates what a change of variant pays for the size of the task's messages.
double Annealer::trafficCost(const Task& task, Choice from, Choice to) const {
  double cost = 0;
  for (const Arc& arc : task.arcs) {
    if (!arc.sends || !solution.crosses(arc, from)) continue;
    if (const Amount more = solution.size(arc, to) - solution.size(arc, from))
      solution.loads.between(
          from.host, solution.choices[arc.peer].host,
          [&](const Link&, int limit) { cost += Loads::cost(solution.loads.limits[limit], more); });
  }
  return cost;
}

// Keeps the task's best change of variant, if it gains more than the one known.
void Annealer::compareVariants(int index, Change& known) const {
  const Choice from = solution.choices[index];
  const Task& task = problem_.tasks[index];
  const Kind& kind = problem_.kinds[task.kind];
  if (kind.variants == 1) return;
  const Limit* limits = solution.loads.limits.data() + from.host * problem_.resources;
  const double worth = solution.worth(task, from);
  const Amount* freed = kind.needsOf(from.variant);
  for (Choice to{0, from.host}; to.variant < kind.variants; ++to.variant) {
    if (to == from || !problem_.allows(task, to)) continue;
    double gain = solution.worth(task, to) - worth;
    const Amount* taken = kind.needsOf(to.variant);
    for (std::size_t i = 0; i < kind.resources.size(); ++i)
      gain -= Loads::cost(limits[kind.resources[i]], taken[i] - freed[i]);
    if (gain > known.gain) gain -= trafficCost(task, from, to);
    if (gain > known.gain) known = {gain, index, to};
  }
}

// Makes the best change of variant among a few of the host's groups, if any gains.
void Annealer::adjust(int host) {
  if (host == kNone || !chance(schedule_.adjust)) return;
  const Indices& residents = solution.residents(host);
  Change change;
  std::size_t at = below(residents.size());
  for (std::size_t left = std::min(residents.size(), schedule_.sample); left; --left) {
    if (++at == residents.size()) at = 0;
    for (int index : problem_.groups[residents[at]].tasks)
      if (solution.choices[index].host == host && index != solution.firstEdited())
        compareVariants(index, change);
  }
  if (change.task != kNone) solution.edit(change.task, change.to);
}

// A quarter each: back to where it ran or belongs, to a task that it talks to, to any host, and to
// the busier of any two.
int Annealer::destination(int index) {
  const Group& group = problem_.groups[index];
  const Task& task = problem_.tasks[anyOf(group.tasks)];
  const Indices& near = problem_.hostSets[group.nearSet];
  const Indices& open =
      !near.empty() && chance(schedule_.near) ? near : problem_.hostSets[group.hostSet];
  const int here = solution.hostOf(index), ran = task.running.host, way = below(8);
  if (schedule_.optional && here != kNone && !below(8)) return kNone;
  int host = kNone;
  if (way < 2) host = ran != kNone && ran != here ? ran : task.owner;
  if (way >= 6 && !group.neighbours.empty()) host = solution.choices[anyOf(group.neighbours)].host;
  if (host != kNone && host != here) return host;
  if (open.empty()) return task.owner == kNone ? here : task.owner;
  host = anyOf(open);
  const int rival = way % 2 ? anyOf(open) : host;
  return solution.residents(rival).size() > solution.residents(host).size() ? rival : host;
}

// Takes along the groups on the old host that the moved one talks to, and theirs in turn, each in
// its best variants. The cluster ends at one message, and at all below some share of that one.
void Annealer::drag(int group, int from, int to) {
  const std::vector<Arc>& arcs = problem_.tasks[anyOf(problem_.groups[group].tasks)].arcs;
  if (arcs.empty() || from == kNone || to == kNone) return;
  const Arc& cut = arcs[below(arcs.size())];
  const Amount least = problem_.sizes[cut.sizes] / 2 * below(4);
  const auto moved = [&](int task) { return Choice{solution.choices[task].variant, to}; };
  const auto mayMove = [&](int task) { return problem_.allows(problem_.tasks[task], moved(task)); };
  cluster_ = problem_.groups[group].tasks;
  for (std::size_t next = 0; next < std::min(cluster_.size(), schedule_.cluster); ++next)
    for (const Arc& arc : problem_.tasks[cluster_[next]].arcs) {
      const int at = solution.choices[arc.peer].host;
      // Away from home a cluster may have spread over hosts that no link parts.
      const bool returns = problem_.tasks[arc.peer].owner == to && at != to && at != kNone;
      if ((at != from && !returns) || arc.peer == cut.peer) continue;
      const Indices& members = problem_.groups[problem_.tasks[arc.peer].group].tasks;
      if (problem_.sizes[arc.sizes] < least ||
          !std::all_of(members.begin(), members.end(), mayMove))
        continue;
      for (int task : members) solution.edit(task, moved(task));
      cluster_.insert(cluster_.end(), members.begin(), members.end());
    }
  for (int task : cluster_) {
    Change change;
    compareVariants(task, change);
    if (change.task != kNone) solution.edit(task, change.to);
  }
}

// Edits the solution by a short ejection chain that starts at the group.
bool Annealer::propose(int group) {
  const int from = solution.hostOf(group);
  if (from == kNone && !schedule_.optional) return false;
  const int to = from != kNone && chance(schedule_.vary) ? from : destination(group);
  if (to == from) {
    if (from != kNone) vary(group);
    if (solution.edited()) adjust(from);
    return solution.edited();
  }
  if (!relocate(group, to)) return false;
  if (chance(schedule_.swap) && !solution.residents(to).empty()) {
    const int other = anyOf(solution.residents(to));
    const int back = chance(schedule_.swapBack) ? from : destination(other);
    if (back != to && !relocate(other, back)) return false;
  } else if (chance(schedule_.drag)) {
    drag(group, from, to);
  }
  adjust(to);
  adjust(from);
  return true;
}

void Annealer::attempt(int group, double temperature) {
  if (propose(group)) {
    const float luck = std::log(static_cast<float>(random() + 1) * 0x1p-32f);
    if (solution.route(temperature * luck)) return commit();
  }
  solution.undo();
}

// `done` is the share of the run that has passed, and `since` the share since the last call.
void Annealer::reprice(double done, double since) {
  const bool closing = done >= schedule_.closing;
  const double pace = std::clamp(since * schedule_.repricings, 1.0, kFastestPace);
  const double open = closing ? 0 : 1 - done / schedule_.closing;
  const double fall = closing ? std::pow(schedule_.hardening, since / (1 - schedule_.closing))
                              : std::pow(schedule_.fall, pace * (1 - done));
  const double rise =
      closing ? fall * std::pow(schedule_.closingRise, pace) : std::pow(schedule_.rise, pace);
  // Or else overloads would hop from one cheap limit to the next.
  const double floor = closing ? schedule_.step * schedule_.lastFloor *
                                     std::pow(kFloorSpan, (done - 1) / (1 - schedule_.closing))
                               : 0;
  std::vector<Limit>& limits = solution.loads.limits;
  for (std::size_t i = 0; i < limits.size(); ++i) {
    Limit& limit = limits[i];
    const double lowest =
        std::max(firstPrices_[i] * schedule_.lowestPrice, floor / problem_.typicalLoads[i]);
    limit.price = std::clamp(limit.price * (limit.excess > 0 ? rise : fall), lowest,
                             lowest + firstPrices_[i] * kHighestPrice);
    limit.base = limit.price * schedule_.baseShare * open;
    limit.surcharge =
        static_cast<Amount>(schedule_.surcharge * (1 - open) * problem_.typicalLoads[i]);
  }
  solution.rateUplinks();
  suspects_.clear();
  if (closing && solution.loads.overloaded) findSuspects();
}

void Annealer::findSuspects() {
  const std::vector<Limit>& limits = solution.loads.limits;
  for (int limit = 0; limit < problem_.hosts * problem_.resources; ++limit)
    if (limits[limit].excess > 0)
      for (int group : solution.residents(limit / problem_.resources)) suspects_.push_back(group);
  for (std::size_t index = 0; index < problem_.tasks.size(); ++index) {
    const Choice at = solution.choices[index];
    bool suspect = false;
    for (const Arc& arc : problem_.tasks[index].arcs)
      if (solution.crosses(arc, at))
        solution.loads.between(
            at.host, solution.choices[arc.peer].host,
            [&](const Link&, int limit) { suspect |= limits[limit].excess > 0; });
    if (suspect) suspects_.push_back(problem_.tasks[index].group);
  }
}

std::int64_t Annealer::anneal(const Schedule& schedule) {
  schedule_ = schedule;
  const int groups = static_cast<int>(problem_.groups.size());
  const double begun = now();
  std::int64_t moves = 0, nextSweep = 0;
  double repriced = 0;
  for (int group = below(groups); groups && !stopped_ && schedule.seconds > 0;) {
    const double done =
        std::max((now() - begun) / schedule.seconds, static_cast<double>(moves) / schedule.moves);
    if (done >= 1) break;
    if (moves >= nextSweep) {
      reprice(done, done - std::exchange(repriced, done));
      nextSweep = moves + std::max(groups, kShortestSweep);
    }
    const double temperature = schedule.hot * std::pow(schedule.cold / schedule.hot, done);
    for (int left = kMovesBetweenLooks; left; --left, ++moves) {
      const bool focused = !suspects_.empty() && chance(schedule.focus);
      if (!focused && ++group == groups) group = 0;
      attempt(focused ? anyOf(suspects_) : group, temperature);
    }
  }
  return moves;
}

}  // namespace task_alloc
