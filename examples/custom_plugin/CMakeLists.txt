cmake_minimum_required(VERSION 3.25)
project(blob LANGUAGES CXX)

find_package(ppsky REQUIRED)
ppsky_add_plugin(blob blob.cpp)
