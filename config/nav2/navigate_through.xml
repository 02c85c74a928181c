<!-- As navigate.xml, through several poses. -->
<root BTCPP_format="4" main_tree_to_execute="NavigateThrough">
  <include path="recover.xml"/>
  <BehaviorTree ID="NavigateThrough">
    <RecoveryNode number_of_retries="30">
      <PipelineSequence>
        <RateController hz="1.0">
          <Sequence>
            <RemovePassedGoals input_goals="{goals}" output_goals="{goals}" radius="0.7"/>
            <Timeout msec="3000">
              <ComputePathThroughPoses goals="{goals}" path="{path}" planner_id="GridBased" error_code_id="{compute_path_error_code}"/>
            </Timeout>
          </Sequence>
        </RateController>
        <FollowPath path="{path}" controller_id="FollowPath" error_code_id="{follow_path_error_code}"/>
      </PipelineSequence>
      <SubTree ID="Recover" _autoremap="true"/>
    </RecoveryNode>
  </BehaviorTree>
</root>
