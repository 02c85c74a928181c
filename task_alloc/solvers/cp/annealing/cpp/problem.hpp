// The problem as flat tables. Python fills them in; _engine.pyi documents the arguments.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

namespace task_alloc {

using Amount = std::int64_t;
using Amounts = std::vector<Amount>;
using Indices = std::vector<int>;

constexpr int kNone = -1;  // no host, variant, owner or set

struct Choice {
  int variant = kNone, host = kNone;
  bool operator==(Choice other) const { return variant == other.variant && host == other.host; }
};

// What the instances of one task have in common.
struct Kind {
  enum : std::uint8_t { kToAll = 1, kToOwner = 2 };
  int variants, level;
  Indices resources;               // that any variant needs
  Amounts needs;                   // by variant and entry of `resources`, then zeros for no variant
  Amounts cpu;                     // by variant
  Indices lightestFirst;           // the variants
  std::vector<std::uint8_t> open;  // by host and variant

  const Amount* needsOf(int variant) const {
    return needs.data() + (variant == kNone ? variants : variant) * resources.size();
  }
};

// One end of a message between two tasks.
struct Arc {
  int peer, sizes;  // `sizes` is where the sender's variants start in Problem::sizes
  bool sends;
};

// One end of an all-to-all message.
struct Membership {
  int broadcast, sizes;
  bool sends;
};

struct Task {
  int kind, owner, group;
  Choice running;
  bool pinned;
  Amount restartCost;
  Amounts qos;  // by variant
  std::vector<Arc> arcs;
  std::vector<Membership> broadcasts;
  std::vector<Choice> banned;
};

struct Group {
  Indices tasks;
  int hostSet;
  int nearSet;         // those of its hosts that are on the same links as its owner
  Indices neighbours;  // tasks of other groups that its own exchange messages with
};

enum class Budget { kPair, kEach, kShared };

struct Link {
  enum : std::uint8_t { kFirst = 1, kSecond = 2, kBoth = 3 };
  Budget budget;
  Amount bandwidth;
  std::vector<std::uint8_t> sides;  // by host
  int limit, limits;                // its first, and how many
};

// A link that has some host on its first side, and the limit that this host's traffic loads.
struct Uplink {
  int link, limit;
};

struct Problem {
  // The pairs of a `pair` link share this many limits at most, which keeps memory linear.
  static constexpr std::size_t kPairLimits = 512;

  int hosts, resources, levels, broadcasts = 0;
  Amounts capacities;                // of each limit: by host and resource, then those of the links
  std::vector<double> typicalLoads;  // of each limit
  std::vector<Indices> hostSets;
  std::vector<Kind> kinds;
  std::vector<Task> tasks;
  std::vector<Group> groups;
  std::vector<Link> links;
  std::vector<std::vector<Uplink>> uplinks;  // by host
  Amounts sizes;

  Problem(int hostCount, int levelCount, Amounts hostCapacities,
          const std::vector<double>& typicalNeeds)
      : hosts(hostCount),
        resources(static_cast<int>(typicalNeeds.size())),
        levels(levelCount),
        capacities(std::move(hostCapacities)),
        uplinks(hostCount) {
    for (int limit = 0; limit < limits(); ++limit)
      typicalLoads.push_back(typicalNeeds.at(limit % resources));
  }

  int addHostSet(Indices members) {
    hostSets.push_back(std::move(members));
    return static_cast<int>(hostSets.size()) - 1;
  }

  int addKind(int level, const Indices& needed, Amounts needs, const Amounts& cpu,
              const Indices& lightestFirst, const Indices& openSets, const Indices& ownerSets) {
    const int variants = static_cast<int>(cpu.size());
    needs.resize(needs.size() + needed.size());
    Kind kind{variants, level, needed, std::move(needs), cpu, lightestFirst, {}};
    kind.open.resize(static_cast<std::size_t>(hosts) * variants);
    for (int variant = 0; variant < variants; ++variant) {
      const auto admit = [&](int set, std::uint8_t whom) {
        for (int host : hostSets.at(set)) {
          bool fits = true;
          for (std::size_t i = 0; i < needed.size(); ++i)
            fits &= kind.needsOf(variant)[i] <= capacities.at(host * resources + needed[i]);
          if (fits) kind.open.at(host * variants + variant) |= whom;
        }
      };
      admit(openSets.at(variant), Kind::kToAll);
      admit(ownerSets.at(variant), Kind::kToOwner);
    }
    kinds.push_back(std::move(kind));
    return static_cast<int>(kinds.size()) - 1;
  }

  void addTask(int kind, int owner, Amounts qos) {
    tasks.push_back({kind, owner, kNone, {}, false, 0, std::move(qos), {}, {}, {}});
  }

  void setRunning(int task, int variant, int host, Amount restartCost, bool pinned) {
    tasks.at(task).running = {variant, host};
    tasks[task].restartCost = restartCost;
    tasks[task].pinned = pinned;
  }

  void ban(int task, int variant, int host) { tasks.at(task).banned.push_back({variant, host}); }

  void addGroup(const Indices& members, int hostSet, int nearSet) {
    for (int task : members) tasks.at(task).group = static_cast<int>(groups.size());
    groups.push_back({members, hostSet, nearSet, {}});
  }

  void addLink(Budget budget, Amount bandwidth, double typicalLoad, const Indices& first,
               const Indices& second) {
    Link link{budget, bandwidth, std::vector<std::uint8_t>(hosts), limits(), 0};
    for (int host : second) link.sides.at(host) |= Link::kSecond;
    for (int host : first) {
      link.sides.at(host) |= Link::kFirst;
      const int limit = budget == Budget::kEach ? limits() : link.limit;
      uplinks[host].push_back({static_cast<int>(links.size()), limit});
      if (budget == Budget::kEach) capacities.push_back(bandwidth);
    }
    if (budget == Budget::kShared) capacities.push_back(bandwidth);
    // The load of one of these is what its pairs carry beyond the bandwidth.
    if (budget == Budget::kPair)
      capacities.resize(limits() + std::min(first.size() * second.size(), kPairLimits));
    typicalLoads.resize(limits(), typicalLoad);
    link.limits = limits() - link.limit;
    links.push_back(std::move(link));
  }

  void addMessages(int firstSender, int firstReceiver, int count, const Amounts& byVariant) {
    const int at = addSizes(byVariant);
    for (int i = 0; i < count; ++i) {
      const int sender = firstSender + i, receiver = firstReceiver + i;
      const int from = tasks.at(sender).group, to = tasks.at(receiver).group;
      if (from == to || from == kNone || to == kNone) continue;
      tasks[sender].arcs.push_back({receiver, at, true});
      tasks[receiver].arcs.push_back({sender, at, false});
      groups[from].neighbours.push_back(receiver);
      groups[to].neighbours.push_back(sender);
    }
  }

  void addBroadcast(const Indices& senders, const Indices& receivers, const Amounts& byVariant) {
    const int at = addSizes(byVariant);
    for (int task : senders) tasks.at(task).broadcasts.push_back({broadcasts, at, true});
    for (int task : receivers) tasks.at(task).broadcasts.push_back({broadcasts, at, false});
    ++broadcasts;
  }

  int limits() const { return static_cast<int>(capacities.size()); }

  bool allows(const Task& task, Choice choice) const {
    const Kind& kind = kinds[task.kind];
    const int open = kind.open[choice.host * kind.variants + choice.variant];
    if (!(open & Kind::kToAll) && !(open && choice.host == task.owner)) return false;
    for (Choice banned : task.banned)
      if (banned == choice) return false;
    return true;
  }

 private:
  int addSizes(const Amounts& byVariant) {
    sizes.insert(sizes.end(), byVariant.begin(), byVariant.end());
    return static_cast<int>(sizes.size() - byVariant.size());
  }
};

}  // namespace task_alloc
