# The cp solver's engine. It is optional: without it, cp gives poorer answers and says so.
find_package(Python3 QUIET COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python3_EXECUTABLE} -c "import pybind11; print(pybind11.get_include())"
  OUTPUT_VARIABLE pip_pybind11 OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_path(PYBIND11_HEADERS pybind11/pybind11.h HINTS ${pip_pybind11})
if(NOT Python3_Development.Module_FOUND OR NOT PYBIND11_HEADERS)
  message(WARNING "pybind11 is missing, so the cp solver is built without its engine: "
    "run rosdep install, or apt-get install pybind11-dev")
  return()
endif()

Python3_add_library(_engine MODULE WITH_SOABI annealer.cpp bindings.cpp)
target_include_directories(_engine SYSTEM PRIVATE ${PYBIND11_HEADERS})
target_compile_features(_engine PRIVATE cxx_std_17)
set_target_properties(_engine PROPERTIES CXX_VISIBILITY_PRESET hidden)
# colcon sets no build type, and the search is ten times slower without optimisation.
set_source_files_properties(annealer.cpp PROPERTIES COMPILE_OPTIONS -O3)
set_source_files_properties(bindings.cpp PROPERTIES COMPILE_OPTIONS -O1)
install(TARGETS _engine LIBRARY DESTINATION ${PYTHON_INSTALL_DIR}/${PROJECT_NAME}/solvers/cp/annealing)
