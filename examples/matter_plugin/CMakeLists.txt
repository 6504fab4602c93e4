cmake_minimum_required(VERSION 3.25)
project(column LANGUAGES CXX)

find_package(ppsky REQUIRED)
ppsky_add_plugin(column column.cpp)
