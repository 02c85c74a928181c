#!/usr/bin/env python3
"""A real component container in rclpy, with the habits of rclcpp's.

Its plugins are the classes of stateful_node.py. It checks no names, and aborts if an active node is
unloaded. A component's parameters give it further habits: `throws`, `loses_reply`,
`hangs_in_unload`, and `sub_node`, the name of a further node that has the process's arguments.
"""

import itertools
import os
import signal
import time
from contextlib import suppress

import rclpy
import stateful_node
from composition_interfaces.srv import ListNodes, LoadNode, UnloadNode
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.lifecycle import LifecycleNode
from rclpy.node import Node
from rclpy.parameter import Parameter


class ComponentManager(Node):
    def __init__(self):
        super().__init__("ComponentManager")
        self.components, self.ids = {}, itertools.count(1)
        self.loading = self.create_service(LoadNode, "~/_container/load_node", self.load)
        self.create_service(UnloadNode, "~/_container/unload_node", self.unload)
        self.create_service(ListNodes, "~/_container/list_nodes", self.list)

    def load(self, request, response):
        kind = getattr(stateful_node, request.plugin_name.rpartition("::")[2], None)
        parameters = [Parameter.from_parameter_msg(each) for each in request.parameters]
        values = {each.name: each.value for each in parameters}
        if kind is None:
            response.error_message = "there is no such class"
        elif "throws" in values:
            response.error_message = f"its constructor threw: {values['throws']}"
        else:
            nodes = self.construct(kind, request, parameters, values.get("sub_node"))
            response.success, response.unique_id = True, next(self.ids)
            self.components[response.unique_id] = nodes
        if values.get("loses_reply"):
            self.loading.send_response = lambda *_: vars(self.loading).pop("send_response")
        return response

    def construct(self, kind, request, parameters, sub_node):
        rules = [*request.remap_rules, f"__ns:={request.node_namespace}"]
        rules += [f"__node:={request.node_name}"] if request.node_name else []
        words = ["--ros-args", *(word for rule in rules for word in ("-r", rule))]
        nodes = [kind(cli_args=words, parameter_overrides=parameters, use_global_arguments=False)]
        if sub_node:
            nodes.append(Node(sub_node, automatically_declare_parameters_from_overrides=True))
        for each in request.extra_arguments:
            nodes[0].get_logger().info(f"{each.name} is {each.value.bool_value}")
        for each in nodes:
            self.executor.add_node(each)
        return nodes

    def unload(self, request, response):
        for each in self.components.pop(request.unique_id, ()):
            if each.has_parameter("hangs_in_unload"):
                signal.signal(signal.SIGTERM, signal.SIG_IGN)
                time.sleep(600)
            if isinstance(each, LifecycleNode) and each.working:
                os.abort()
            self.executor.remove_node(each)
            each.destroy_node()
            response.success = True
        return response

    def list(self, _, response):
        response.unique_ids = list(self.components)
        response.full_node_names = [
            e[0].get_fully_qualified_name() for e in self.components.values()
        ]
        return response


rclpy.init()
executor = SingleThreadedExecutor()
executor.add_node(ComponentManager())
with suppress(KeyboardInterrupt, ExternalShutdownException):
    executor.spin()
