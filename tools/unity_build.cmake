# Compiling the generated interfaces as one file for each library is several times faster.
set(CMAKE_UNITY_BUILD ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)

# The sources of these two define the same static names.
function(compile_apart)
  set_target_properties(${PROJECT_NAME}__rosidl_generator_c
    ${PROJECT_NAME}__rosidl_typesupport_introspection_cpp PROPERTIES UNITY_BUILD OFF)
endfunction()
cmake_language(DEFER CALL compile_apart)
