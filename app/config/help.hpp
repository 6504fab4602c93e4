#pragma once

#include <string>

#include "app/config/settings.hpp"

namespace pp::app {

std::string help_text(Command command);

/// The tables of docs/configuration.md.
std::string markdown_reference();

/// A term and its explanation, which starts in a column of its own and is wrapped to fit a terminal.
std::string help_row(const std::string& term, const std::string& text);

}  // namespace pp::app
