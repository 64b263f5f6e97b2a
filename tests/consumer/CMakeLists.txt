# A user's project. It fetches the plugin if it is given a git URL, and otherwise finds it installed.
cmake_minimum_required(VERSION 3.22)
project(consumer LANGUAGES C)

if(PLUGIN_URL)
  include(FetchContent)
  FetchContent_Declare(sstepcg GIT_REPOSITORY ${PLUGIN_URL} GIT_TAG main)
  FetchContent_MakeAvailable(sstepcg)
else()
  find_package(sstepcg 0.1 REQUIRED)
endif()

add_executable(linked linked.c)
target_link_libraries(linked PRIVATE sstepcg::sstepcg)
