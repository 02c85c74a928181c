<!-- The stack that docs/tutorial.md starts from. It knows nothing of task_alloc. -->
<launch>
  <node exec="$(dirname)/camera.py" namespace="rover1"/>
  <node exec="$(dirname)/detector.py" namespace="rover1">
    <param name="rate" value="10.0"/>
    <param name="passes" value="100000"/>
  </node>
</launch>
