<!--
  Drives to a pose, and outlasts a server that is moving or has died: it tries again every second.
  The robot backs up or spins only when it is stuck. If it did so for want of a transform, it would
  leave the pose that the next AMCL starts from.
-->
<root BTCPP_format="4" main_tree_to_execute="Navigate">
  <BehaviorTree ID="Navigate">
    <RecoveryNode number_of_retries="30">
      <PipelineSequence>
        <RateController hz="1.0">
          <!-- A planner that dies after it has accepted a goal never answers. -->
          <Timeout msec="3000">
            <ComputePathToPose goal="{goal}" path="{path}" planner_id="GridBased" error_code_id="{compute_path_error_code}"/>
          </Timeout>
        </RateController>
        <FollowPath path="{path}" controller_id="FollowPath" error_code_id="{follow_path_error_code}"/>
      </PipelineSequence>
      <Sequence>
        <ForceSuccess>
          <Sequence name="NoPath">
            <WouldAPlannerRecoveryHelp error_code="{compute_path_error_code}"/>
            <ClearEntireCostmap service_name="global_costmap/clear_entirely_global_costmap"/>
          </Sequence>
        </ForceSuccess>
        <ForceSuccess>
          <Sequence name="Stuck">
            <WouldAControllerRecoveryHelp error_code="{follow_path_error_code}"/>
            <RoundRobin>
              <ClearEntireCostmap service_name="local_costmap/clear_entirely_local_costmap"/>
              <BackUp backup_dist="0.2" backup_speed="0.1"/>
              <Spin spin_dist="1.0"/>
            </RoundRobin>
          </Sequence>
        </ForceSuccess>
        <Sleep msec="1000"/>
      </Sequence>
    </RecoveryNode>
  </BehaviorTree>
</root>
