% One pass of the allocation problem: maximise one objective while holding those before it.
% It includes no globals.mzn, which Debian 12's MiniZinc cannot load for Gecode.

int: task_count;
int: variant_count;
int: processor_count;
int: resource_count;
set of int: TASK = 1..task_count;
set of int: PROCESSOR = 1..processor_count;
set of int: RESOURCE = 1..resource_count;
% A task that is left out has variant 0 and host 0. Its other variants rise in QoS.
set of int: VARIANT = 0..variant_count;
set of int: HOST = 0..processor_count;

array[TASK, VARIANT] of set of HOST: hosts;
array[TASK] of TASK: leader;  % of the tasks that must share its processor
array[RESOURCE, TASK, VARIANT] of int: need;
array[RESOURCE, PROCESSOR] of int: capacity;

array[int] of TASK: sender;
array[int] of TASK: receiver;
array[int] of int: message_sizes;  % for each message in turn, one for each VARIANT of its sender
array[int] of set of PROCESSOR: near;
array[int] of set of PROCESSOR: far;
array[int] of int: bandwidth;

array[int] of TASK: running;
array[int] of int: running_variant;
array[int] of int: running_host;

% Each objective is the sum of the chosen variants' gains, less a cost for each changed task.
int: objective_count;
set of int: OBJECTIVE = 1..objective_count;
array[OBJECTIVE, TASK, VARIANT] of int: gain;
array[int] of int: change_costs;  % for each objective in turn, one for each running task
array[OBJECTIVE, index_set(running)] of int: change_cost =
  array2d(OBJECTIVE, index_set(running), change_costs);
OBJECTIVE: goal;
array[int] of int: at_least;  % for the first objectives

array[TASK] of var VARIANT: variant :: add_to_output;
array[TASK] of var HOST: host :: add_to_output;
array[OBJECTIVE] of var int: reached;

% Residence
array[TASK] of set of HOST: any_host = [array_union(v in VARIANT)(hosts[t, v]) | t in TASK];
constraint forall(t in TASK)(
  host[t] in any_host[t] /\
  forall(v in VARIANT where hosts[t, v] != any_host[t])(variant[t] = v -> host[t] in hosts[t, v]) /\
  (variant[t] = 0 <-> host[t] = 0)
);

% Coresidence
constraint forall(t in TASK)(host[t] = host[leader[t]]);

% Processor capacity. The total is implied, but rules out variants before any host is chosen.
constraint forall(r in RESOURCE)(
  let {
    array[TASK] of var int: used = [need[r, t, variant[t]] | t in TASK]
  } in
  forall(p in PROCESSOR)(
    sum(t in TASK where p in any_host[t])(used[t] * (host[t] = p)) <= capacity[r, p]
  ) /\
  redundant_constraint(sum(used) <= sum(p in PROCESSOR)(capacity[r, p]))
);

% Network budgets
set of int: MESSAGE = index_set(sender);
array[MESSAGE, VARIANT] of int: message_size = array2d(MESSAGE, VARIANT, message_sizes);
test may_span(TASK: one, TASK: other, int: b) =
  card(any_host[one] intersect near[b]) > 0 /\ card(any_host[other] intersect far[b]) > 0;
predicate spans(TASK: one, TASK: other, int: b) = host[one] in near[b] /\ host[other] in far[b];
constraint forall(b in index_set(bandwidth))(
  sum(
    m in MESSAGE where may_span(sender[m], receiver[m], b) \/ may_span(receiver[m], sender[m], b)
  )(
    message_size[m, variant[sender[m]]] * (
      host[sender[m]] != host[receiver[m]] /\
      (spans(sender[m], receiver[m], b) \/ spans(receiver[m], sender[m], b))
    )
  ) <= bandwidth[b]
);

% Objectives
array[int] of var bool: changed = [
  variant[running[i]] != running_variant[i] \/ host[running[i]] != running_host[i]
  | i in index_set(running)
];
constraint forall(o in OBJECTIVE)(
  reached[o] = sum(t in TASK)(gain[o, t, variant[t]]) -
    sum(i in index_set(running))(change_cost[o, i] * changed[i])
);
constraint forall(o in index_set(at_least))(reached[o] >= at_least[o]);

% Restarts find good answers early, and grow longer so that the search can still end in a proof.
solve
  :: seq_search([
    bool_search([variant[t] != 0 | t in TASK], input_order, indomain_max),
    bool_search(changed, input_order, indomain_min),
    int_search(host, dom_w_deg, indomain_random),
    int_search(variant, dom_w_deg, indomain_max)
  ])
  :: restart_geometric(1.2, 100)
  maximize reached[goal];
