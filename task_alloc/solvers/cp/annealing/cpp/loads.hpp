// The exact load on every limit, and the penalty for overloads, with changes that can be undone.
#pragma once

#include <algorithm>
#include <array>

#include "problem.hpp"

namespace task_alloc {

struct Limit {
  Amount excess;     // load less capacity
  Amount surcharge;  // added to any overload, so that the smallest has a price that matters
  double price;      // of one unit of overload
  double base;       // of one unit of load
};

// The traffic between pairs of hosts: a hash table with linear probing.
class PairTraffic {
 public:
  explicit PairTraffic(std::size_t mostPairs) {
    while ((std::size_t{1} << bits_) < 8 * mostPairs) ++bits_;
    slots_.resize(std::size_t{1} << bits_);
  }

  static std::uint32_t key(int a, int b) { return std::max(a, b) * 65536u + std::min(a, b); }
  static std::uint32_t hash(std::uint32_t key) { return key * 2654435769u; }

  Amount find(std::uint32_t key) { return slot(key).traffic; }

  Amount& insert(std::uint32_t key) {
    Slot& found = slot(key);
    used_ += !found.key;
    found.key = key;
    return found.traffic;
  }

  // Drops the pairs that no longer talk. References from `insert` end here.
  void tidy() {
    if (2 * used_ < slots_.size()) return;
    const std::vector<Slot> old = std::exchange(slots_, std::vector<Slot>(slots_.size()));
    used_ = 0;
    for (const Slot& each : old)
      if (each.traffic) insert(each.key) = each.traffic;
  }

 private:
  struct Slot {
    std::uint32_t key = 0;
    Amount traffic = 0;
  };

  Slot& slot(std::uint32_t key) {
    std::size_t at = hash(key) >> (32 - bits_);
    while (slots_[at].key && slots_[at].key != key) at = (at + 1) & (slots_.size() - 1);
    return slots_[at];
  }

  int bits_ = 8;
  std::size_t used_ = 0;
  std::vector<Slot> slots_;
};

class Loads {
 public:
  std::vector<Limit> limits;
  double penalty = 0;  // what has been added since the last `commit` or `undo`
  int overloaded = 0;  // limits, as of the last `commit`

  explicit Loads(const Problem& problem)
      : problem_(problem), pairs_(countArcs(problem)), ends_(2 * problem.broadcasts) {
    for (Amount capacity : problem.capacities) limits.push_back({-capacity, 0, 0, 0});
    for (const Link& link : problem.links) onlyShared_ &= link.budget == Budget::kShared;
    for (End& end : ends_) end = {Amounts(problem.hosts), Amounts(4 * problem.links.size())};
  }

  static double cost(const Limit& limit, Amount change) {
    const auto charged = [&](Amount excess) {
      return (excess + limit.surcharge) & -Amount{excess > 0};
    };
    return limit.price *
               static_cast<double>(charged(limit.excess + change) - charged(limit.excess)) +
           limit.base * static_cast<double>(change);
  }

  void add(int index, Amount change) {
    Limit& limit = limits[index];
    penalty += cost(limit, change);
    overloadedChange_ += (limit.excess + change > 0) - (limit.excess > 0);
    write(limit.excess, change);
  }

  // Visits the limit of each link that covers the two hosts.
  template <class Visit>
  void between(int a, int b, Visit visit) const {
    for (const Uplink& up : problem_.uplinks[a]) {
      const Link& link = problem_.links[up.link];
      if (link.sides[b] & Link::kSecond) visit(link, limitOf(link, up, a, b));
    }
    for (const Uplink& up : problem_.uplinks[b]) {
      const Link& link = problem_.links[up.link];
      const bool visited = link.sides[a] & Link::kFirst && link.sides[b] & Link::kSecond;
      if (link.sides[a] & Link::kSecond && (link.budget == Budget::kEach || !visited))
        visit(link, limitOf(link, up, a, b));
    }
  }

  // Adds a message between two different hosts.
  void send(int a, int b, Amount size) {
    bool paired = false;
    between(a, b, [&](const Link& link, int limit) {
      paired |= link.budget == Budget::kPair;
      add(limit, link.budget == Budget::kPair ? pairExcess(link, a, b, size) : size);
    });
    if (paired) write(pairs_.insert(PairTraffic::key(a, b)), size);
  }

  // Adds weight to one end of an all-to-all message. A pair's traffic is a product of weights.
  void broadcast(int broadcast, bool sends, int host, Amount weight) {
    End &near = ends_[2 * broadcast + sends], &far = ends_[2 * broadcast + !sends];
    for (std::size_t i = 0; i < problem_.links.size(); ++i) {
      const Link& link = problem_.links[i];
      const int side = link.sides[host];
      if (link.budget != Budget::kShared || !side) continue;
      const Amount* bySide = &far.bySide[4 * i];
      Amount reached = bySide[Link::kBoth] - (side == Link::kBoth ? far.byHost[host] : 0);
      if (side & Link::kFirst) reached += bySide[Link::kSecond];
      if (side & Link::kSecond) reached += bySide[Link::kFirst];
      add(link.limit, weight * reached);
      write(near.bySide[4 * i + side], weight);
    }
    for (int other = 0; !onlyShared_ && other < problem_.hosts; ++other) {
      const Amount size = weight * far.byHost[other];
      if (!size || other == host) continue;
      between(host, other, [&](const Link& link, int limit) {
        if (link.budget == Budget::kEach) add(limit, size);
        if (link.budget == Budget::kPair) add(limit, pairExcess(link, host, other, size));
      });
    }
    write(near.byHost[host], weight);
  }

  bool wouldHold() const { return overloaded + overloadedChange_ == 0; }

  void commit() {
    overloaded += overloadedChange_;
    forget();
  }

  void undo() {
    for (const auto& [amount, change] : journal_) *amount -= change;
    forget();
  }

 private:
  // The senders' sizes or the receivers' number, summed by host, and by shared link and side.
  struct End {
    Amounts byHost, bySide;
  };

  static std::size_t countArcs(const Problem& problem) {
    std::size_t arcs = 0;
    for (const Task& task : problem.tasks) arcs += task.arcs.size();
    return std::min<std::size_t>(arcs, std::size_t{1} * problem.hosts * problem.hosts);
  }

  static int limitOf(const Link& link, const Uplink& up, int a, int b) {
    if (link.budget != Budget::kPair) return up.limit;
    const std::uint64_t hash = PairTraffic::hash(PairTraffic::key(a, b));
    return link.limit + static_cast<int>(hash * link.limits >> 32);
  }

  Amount pairExcess(const Link& link, int a, int b, Amount size) {
    Amount excess = pairs_.find(PairTraffic::key(a, b)) - link.bandwidth;
    for (std::size_t i = 0; i < ends_.size(); ++i)
      excess += ends_[i].byHost[a] * ends_[i ^ 1].byHost[b];
    return std::max<Amount>(excess + size, 0) - std::max<Amount>(excess, 0);
  }

  void write(Amount& amount, Amount change) {
    amount += change;
    journal_.emplace_back(&amount, change);
  }

  void forget() {
    journal_.clear();
    pairs_.tidy();
    penalty = 0;
    overloadedChange_ = 0;
  }

  const Problem& problem_;
  PairTraffic pairs_;
  std::vector<End> ends_;
  bool onlyShared_ = true;
  int overloadedChange_ = 0;
  std::vector<std::pair<Amount*, Amount>> journal_;
};

}  // namespace task_alloc
