# cmake -S . -B build -DCMAKE_PREFIX_PATH=/where/ppsky/is/installed && cmake --build build && build/count_halos
cmake_minimum_required(VERSION 3.25)
project(count_halos LANGUAGES CXX)

find_package(ppsky 1 REQUIRED COMPONENTS libpp)

add_executable(count_halos count_halos.cpp)
target_link_libraries(count_halos PRIVATE ppsky::libpp)
