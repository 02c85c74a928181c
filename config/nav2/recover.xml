<!--
  What both trees do before they try again. The robot backs up or spins only when it is stuck, and
  stands still while it waits for a transform or a planner.
-->
<root BTCPP_format="4">
  <BehaviorTree ID="Recover">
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
  </BehaviorTree>
</root>
