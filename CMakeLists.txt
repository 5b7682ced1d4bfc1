# Builds the messages and installs the package, for colcon and, through setup.py, for pip.
cmake_minimum_required(VERSION 3.22)
project(cscfg_tracker_ros)

# The releases of ROS 2 are named in the order of the alphabet.
if(NOT FOR_PIP AND "$ENV{ROS_DISTRO}" MATCHES "." AND "$ENV{ROS_DISTRO}" STRLESS "jazzy")
  message(FATAL_ERROR "cscfg_tracker_ros needs ROS 2 Jazzy or later, not $ENV{ROS_DISTRO}")
endif()

set(MESSAGE_DEPENDENCIES builtin_interfaces geometry_msgs service_msgs std_msgs)
foreach(package ament_cmake ament_cmake_python rosidl_default_generators ${MESSAGE_DEPENDENCIES})
  find_package(${package} REQUIRED)
endforeach()

if(Python3_VERSION AND Python3_VERSION VERSION_LESS 3.11)
  message(FATAL_ERROR "cscfg_tracker_ros needs Python 3.11 or later, not ${Python3_VERSION}")
endif()

option(FOR_PIP "Build for setup.py, and so leave the Python source to pip" OFF)
set(INTERPRETER "${Python3_EXECUTABLE}" CACHE STRING "The command that runs the installed executables")

# The ROS wheels name the Python headers of the machine that built them. The generator adds this machine's.
get_directory_property(other_bindings IMPORTED_TARGETS)
list(FILTER other_bindings INCLUDE REGEX "__rosidl_generator_py$")
set_property(TARGET ${other_bindings} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "")

file(GLOB messages CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} DEPENDENCIES ${MESSAGE_DEPENDENCIES})
# Nor do we export ours, which CMake would refuse when they lie in a venv inside the checkout.
set(bindings ${PROJECT_NAME}__rosidl_generator_py)
get_target_property(headers ${bindings} INTERFACE_INCLUDE_DIRECTORIES)
set_property(TARGET ${bindings} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "$<BUILD_INTERFACE:${headers}>")

function(install_executable name module interrupted_status)
  configure_file(resource/executable.in executables/${name} @ONLY
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/executables/${name}" DESTINATION lib/${PROJECT_NAME})
endfunction()

foreach(node base_tracker console cot_gateway gmti_simulator meta_tracker radar_bridge recording_player result_recorder
    stanag_bridge)
  install_executable(${node} nodes.${node} 0)
endforeach()
install_executable(cscfg cli.main 130)

# The arithmetic, compiled by mypyc. A system's own mypy may be absent or too old, and the source then runs as it is.
if(NOT FOR_PIP)
  set(leniently --or-warn)
endif()
add_custom_target(arithmetic ALL
  COMMAND "${Python3_EXECUTABLE}" "${PROJECT_SOURCE_DIR}/tools/compile.py" ${leniently} "${PROJECT_BINARY_DIR}/mypyc")
install(DIRECTORY "${PROJECT_BINARY_DIR}/mypyc/" DESTINATION "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")

if(FOR_PIP)
  # ROS opens type support by its bare name, and no setup script puts a venv on the library path. Loaded
  # beforehand, along with the bindings, it is found all the same.
  foreach(support fastrtps_c introspection_c)
    if(TARGET ${PROJECT_NAME}__rosidl_typesupport_${support})
      set_property(TARGET ${bindings} APPEND PROPERTY LINK_LIBRARIES ${PROJECT_NAME}__rosidl_typesupport_${support})
    endif()
  endforeach()
  target_link_options(${bindings} PRIVATE LINKER:--no-as-needed)
else()
  # The generator has called ament_python_install_package for this name, and a second call fails.
  install(DIRECTORY ${PROJECT_NAME} DESTINATION "${PYTHON_INSTALL_DIR}" PATTERN __pycache__ EXCLUDE)
  install(PROGRAMS "${PROJECT_BINARY_DIR}/executables/cscfg" DESTINATION bin)
endif()
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)

if(BUILD_TESTING)
  find_package(ament_cmake_pytest REQUIRED)
  ament_add_pytest_test(pytest test TIMEOUT 1800 WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}")
endif()

ament_export_dependencies(rosidl_default_runtime)
ament_package()
