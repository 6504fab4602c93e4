cmake_minimum_required(VERSION 3.25)
project(counts LANGUAGES C)

find_package(ppsky REQUIRED)
ppsky_add_plugin(counts counts.c)
