cmake_minimum_required(VERSION 3.20)
project(composition_interfaces)

find_package(ament_cmake REQUIRED)
find_package(rcl_interfaces REQUIRED)
find_package(rosidl_default_generators REQUIRED)

file(GLOB services RELATIVE ${PROJECT_SOURCE_DIR} srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${services} DEPENDENCIES rcl_interfaces)
ament_package()
