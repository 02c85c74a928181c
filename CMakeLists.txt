cmake_minimum_required(VERSION 3.20)
project(task_alloc)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)

file(GLOB interfaces RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces})

add_subdirectory(task_alloc/solvers/cp/annealing/cpp engine)
install(PROGRAMS scripts/allocator scripts/launcher scripts/demo_task scripts/task_alloc
  scripts/brake scripts/dead_reckoning DESTINATION lib/${PROJECT_NAME})
install(PROGRAMS scripts/task_alloc DESTINATION bin)
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE)

if(BUILD_TESTING)
  find_package(launch_testing_ament_cmake QUIET)
  if(launch_testing_ament_cmake_FOUND)
    file(GLOB launch_tests CONFIGURE_DEPENDS test/launch_files/*_launch.py)
    foreach(launch_test ${launch_tests})
      add_launch_test(${launch_test} TIMEOUT 240 PYTHON_EXECUTABLE ${Python3_EXECUTABLE}
        ENV ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST ROS_LOCALHOST_ONLY=1
        APPEND_ENV PYTHONPATH=${PROJECT_SOURCE_DIR}/test)
    endforeach()
  else()
    message(STATUS "launch_testing_ament_cmake is missing, so the launch files are not tested")
  endif()
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()

# The generator installs a Python package of this name, so ament_python_install_package would
# clash. Ours goes into the same folder and replaces its empty __init__.py, so this comes last:
# from Lyrical on, ament_package() installs the generator's.
install(DIRECTORY task_alloc/ DESTINATION ${PYTHON_INSTALL_DIR}/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE PATTERN "*.pyc" EXCLUDE PATTERN "*.so" EXCLUDE PATTERN "cpp" EXCLUDE)
# As ament_python_install_package would. Where Python cannot write, it would compile at every start.
install(CODE "execute_process(COMMAND \"${Python3_EXECUTABLE}\" -m compileall -q
  \"\$ENV{DESTDIR}${CMAKE_INSTALL_PREFIX}/${PYTHON_INSTALL_DIR}/${PROJECT_NAME}\")")
