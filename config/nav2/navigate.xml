<!-- Drives to a pose, and outlasts a server that is moving or has died: it tries again every second. -->
<root BTCPP_format="4" main_tree_to_execute="Navigate">
  <include path="recover.xml"/>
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
      <SubTree ID="Recover" _autoremap="true"/>
    </RecoveryNode>
  </BehaviorTree>
</root>
