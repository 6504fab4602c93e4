// Reference values are from CAMB 2.0.5, for WebSky's cosmology with its A_s and omega_m held fixed.
#include <gmock/gmock.h>

#include <array>

#include "libpp/catalog/header.hpp"
#include "libpp/core/error.hpp"
#include "libpp/cosmology/cosmology.hpp"

namespace pp {
namespace {

constexpr double kHubble = 0.68;

CosmologyParameters with_mass(double m_nu, double sigma8) {
  CosmologyParameters parameters;
  parameters.m_nu = m_nu;
  parameters.sigma8 = sigma8;
  return parameters;
}

const Cosmology& heavy() {
  static const Cosmology cosmology(with_mass(0.3, 0.73879));
  return cosmology;
}

TEST(Neutrinos, ExpandLikeMatterButDoNotCluster) {
  EXPECT_NEAR(heavy().hubble(2) / 204.728, 1, 8e-4);
  EXPECT_NEAR(heavy().distance(4.5) / 7630.66, 1, 8e-4);
  EXPECT_NEAR(heavy().matter_density() / heavy().critical_density(0), 0.31 - 0.006973, 1e-6);
  EXPECT_NEAR(heavy().omega_m(0) + heavy().omega_de(0), 1 - 0.006973, 1e-6);
}

TEST(Neutrinos, GrowthMatchesCambOnClustersScales) {
  for (const auto& [z, growth] : {std::pair(0.5, 0.77278), {1, 0.61215}, {2, 0.42314}, {4.5, 0.23547}}) {
    EXPECT_NEAR(heavy().growth(z) / growth, 1, 2e-3);
  }
}

TEST(Neutrinos, Sigma8IsThatOfAllMatter) {
  EXPECT_NEAR(heavy().power().sigma(8 / kHubble) / 0.75375, 1, 2e-3);
  EXPECT_NEAR(heavy().power().sigma8(heavy().parameters()), 0.73879, 1e-9);
  EXPECT_NEAR(PowerSpectrum::eisenstein_hu(with_mass(0.06, 0.79617)).sigma(8 / kHubble) / 0.79954, 1, 2e-3);
}

TEST(Neutrinos, SuppressPowerAsInCamb) {
  const Cosmology massless(with_mass(0, 0.81028));
  const std::array<std::pair<double, double>, 4> ratios{
      {{0.03, 0.91002}, {0.1, 0.86827}, {0.3, 0.85480}, {1, 0.84561}}};
  for (const auto& [k, ratio] : ratios) {
    EXPECT_NEAR(heavy().power()(k * kHubble) / massless.power()(k * kHubble) / ratio, 1, 0.012) << k;
  }
}

TEST(Neutrinos, SigmaOfClustersMatchesCamb) {
  for (const auto& [mass, sigma] : {std::pair(1e13, 1.43745), {1e14, 0.93202}, {1e15, 0.54676}}) {
    RecordProperty(std::to_string(mass), std::to_string(heavy().sigma(mass) / sigma));
    EXPECT_NEAR(heavy().sigma(mass) / sigma, 1, 0.01);
  }
}

TEST(Neutrinos, TravelInHeaders) {
  RunHeader header;
  header.cosmology = heavy().parameters();
  Cards cards = to_cards(header);
  EXPECT_EQ(run_header_from(cards, "").cosmology.value_or(CosmologyParameters{}).m_nu, 0.3);
  std::erase_if(cards, [](const Card& card) { return card.key == "M_NU"; });
  EXPECT_EQ(run_header_from(cards, "").cosmology.value_or(heavy().parameters()).m_nu, 0);
}

TEST(Neutrinos, ImpossibleMassesAreRefused) {
  for (const double mass : {-0.1, 60.0}) {
    EXPECT_THAT([&] { validate(with_mass(mass, 0.8)); },
                testing::ThrowsMessage<InputError>(testing::HasSubstr("cosmology.m_nu")));
  }
}

}  // namespace
}  // namespace pp
