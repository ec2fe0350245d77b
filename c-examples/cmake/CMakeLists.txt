# A project that uses an installed ttyplc: cmake -S . -B build && cmake --build build
cmake_minimum_required(VERSION 3.13)
project(hosts C CXX)
set(CMAKE_C_STANDARD 99)
set(CMAKE_CXX_STANDARD 11)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_CXX_EXTENSIONS OFF)
add_compile_options(-Wall -Wextra -Wpedantic -Werror)

find_package(ttyplc 0.1 REQUIRED)

add_executable(voltage voltage.cpp)
target_link_libraries(voltage PRIVATE ttyplc::ttyplc)
add_executable(voltage-static voltage.cpp)
target_link_libraries(voltage-static PRIVATE ttyplc::static)

add_executable(poll ../poll.c)
target_link_libraries(poll PRIVATE ttyplc::ttyplc)
add_executable(poll-static ../poll.c)
target_link_libraries(poll-static PRIVATE ttyplc::static)
