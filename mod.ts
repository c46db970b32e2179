/**
 * Gaussian processes from pure functions, on WebGPU or the CPU.
 *
 * ```ts
 * import { exact, fit, predict } from "@covary/gp";
 *
 * const x = [0, 1, 2, 3, 4, 5, 6];
 * const fitted = await fit(exact(), { x, y: x.map(Math.sin) });
 * const { mean, variance } = await predict(fitted, [2.5, 9]);
 * ```
 *
 * @module
 */

export type { Cluster, Shards } from "./inference/model/shards.ts";
export { compare, type CompareOptions, type Comparison } from "./workflows/compare/compare.ts";
export type { Estimate, Standing } from "./workflows/compare/standings.ts";
export { distill, type DistillOptions } from "./workflows/distill/distill.ts";
export { conditional, klDivergence, marginals } from "./inference/conditional.ts";
export type { InducingValues, Observations } from "./inference/model/observations.ts";
export { covariance, kernel } from "./inference/covariance.ts";
export { type Check, type Classifier, isClassifier } from "./inference/model/model.ts";
export type { RecordKey, Records } from "./lib/table/records.ts";
export type { RecordOptions, ValueOptions } from "./lib/table/options.ts";
export type { Data, Inputs, RecordData } from "./inference/model/data.ts";
export { deep } from "./inference/methods/deep/deep.ts";
export { implicitDeep, type ImplicitDeepOptions } from "./inference/methods/deep/implicit.ts";
export type { LayerOptions } from "./inference/methods/deep/layers.ts";
export { randomFeatureDeep, type RandomFeatureDeepOptions } from "./inference/methods/deep/random_features.ts";
export { multifidelity, type MultifidelityOptions } from "./inference/methods/deep/multifidelity/multifidelity.ts";
export { recurrent, type RecurrentOptions } from "./inference/methods/deep/recurrent/model.ts";
export type { StackOptions } from "./inference/methods/deep/stack.ts";
export { steinDeep, type SteinDeepOptions } from "./inference/methods/deep/stein.ts";
export { structuredDeep, type StructuredDeepOptions } from "./inference/methods/deep/structured.ts";
export { bayesian, type BayesianOptions } from "./inference/methods/exact/bayesian.ts";
export { auto, type AutoOptions } from "./inference/compose/auto/auto.ts";
export { exact, type ExactOptions } from "./inference/methods/exact/exact.ts";
export {
  expectationPropagation,
  type ExpectationPropagationOptions,
} from "./inference/methods/exact/expectation_propagation/expectation_propagation.ts";
export { iterative, type IterativeOptions } from "./inference/methods/exact/iterative/iterative.ts";
export { type Structural, structural, type StructuralOptions } from "./inference/methods/structural/structural.ts";
export { stateSpace, type StateSpaceOptions } from "./inference/methods/exact/state_space/state_space.ts";
export type { LocalOptions } from "./inference/methods/exact/vecchia/training.ts";
export { vecchia, type VecchiaOptions } from "./inference/methods/exact/vecchia/vecchia.ts";
export { type Component, components } from "./inference/components.ts";
export { leaveOneOut, type LeftOut } from "./inference/leave_one_out.ts";
export { type Definition, holdsTrainingRows, load, type LoadOptions, ModelFileError, save } from "./inference/files.ts";
export type { Filled } from "./inference/fill.ts";
export {
  explain,
  type ExplainOptions,
  type Explanation,
  type InputChoice,
  type Shapley,
} from "./inference/explain/explain.ts";
export type { Effect } from "./inference/explain/dependence.ts";
export type { Importance } from "./inference/explain/importance.ts";
export type { Interaction } from "./inference/explain/interactions.ts";
export type { ExplainProgress, ResponseOptions } from "./inference/explain/response.ts";
export type { Attribution, ShapleyOptions } from "./inference/explain/shapley.ts";
export type { Interval, OutputDistribution, SobolIndex } from "./inference/explain/sobol.ts";
export { type Sensitivity, sobolIndices, type SobolOptions } from "./workflows/sensitivity/sobol_indices.ts";
export type { Choice, Choices, Range, Space } from "./workflows/optimize/space/space.ts";
export { fillGaps } from "./inference/fill.ts";
export { DeviceLostError, fit } from "./inference/fit.ts";
export { hyperparameterDraws } from "./inference/mixing.ts";
export { hyperparameters } from "./inference/prediction/hyperparameters.ts";
export { autoencoder, type AutoencoderOptions } from "./inference/methods/latent/autoencoder/autoencoder.ts";
export { density, type DensityOptions } from "./inference/methods/latent/density/density.ts";
export { embed, type Embedding, reconstruct, type Reconstruction } from "./inference/methods/latent/gplvm/embedding.ts";
export { gplvm, type GplvmOptions } from "./inference/methods/latent/gplvm/gplvm.ts";
export { latentCovariate, type LatentCovariateOptions } from "./inference/methods/latent/covariate/covariate.ts";
export { latentVariance, type LatentVarianceOptions } from "./inference/methods/latent/variance/variance.ts";
export { localParameters } from "./inference/local_parameters.ts";
export { type Mixing, mixing } from "./inference/mixing.ts";
export { beta, gamma, logNormal, type LogNormalOptions } from "./inference/likelihoods/bounded.ts";
export { type ConcentrationOptions, negativeBinomial, poisson } from "./inference/likelihoods/counts.ts";
export { type DefinedLikelihood, defineLikelihood, type LikelihoodFormulas } from "./inference/likelihoods/custom.ts";
export {
  gaussian,
  type GaussianOptions,
  heteroscedastic,
  type HeteroscedasticOptions,
} from "./inference/likelihoods/gaussian.ts";
export type { Label, Likelihood } from "./inference/likelihoods/likelihood.ts";
export { robustMax, type RobustMaxOptions, softmax } from "./inference/likelihoods/multiclass.ts";
export { bernoulli, type BernoulliOptions, ordinal, type OrdinalOptions } from "./inference/likelihoods/ordered.ts";
export { laplace, type LaplaceOptions, studentT, type StudentTOptions } from "./inference/likelihoods/robust.ts";
export {
  linearMean,
  type LinearMeanOptions,
  type Mean,
  type MeanFunction,
  type MeanOption,
} from "./inference/process/means.ts";
export type { Distillation, Ending, Fitted, GpModel, Model, Outputs, Solve } from "./inference/model/model.ts";
export type { ModelOptions } from "./inference/model/options.ts";
export { type Curve, nonstationary, type NonstationaryOptions } from "./inference/methods/nonstationary/curves.ts";
export { mixedStationary, type MixedStationaryOptions } from "./inference/methods/nonstationary/mixed/mixed.ts";
export { type Piece, pieceDistance, piecesOf } from "./inference/methods/nonstationary/piecewise/pieces.ts";
export { piecewise, type PiecewiseOptions } from "./inference/methods/nonstationary/piecewise/piecewise.ts";
export { warped, type WarpedOptions } from "./inference/methods/nonstationary/warped.ts";
export {
  elbo,
  type ElboOptions,
  expectedLogLikelihood,
  logMarginalLikelihood,
  type ProcessElboOptions,
} from "./inference/objectives.ts";
export { coregional, type CoregionalOptions, independent, withGradient } from "./inference/compose/arrangements.ts";
export { freeze, withPrior } from "./inference/model/parameters.ts";
export { type PathOptions, samplePaths } from "./inference/sample.ts";
export {
  type ClassPrediction,
  type ModelPrediction,
  predict,
  type Prediction,
  type PredictionOf,
  quantiles,
} from "./inference/predict.ts";
export {
  gp,
  type Marginals,
  type Posterior,
  type Prior,
  type PriorOptions,
  type Process,
  type Rescaled,
  type Widened,
} from "./inference/process/process.ts";
export { sample, type SampleOptions } from "./inference/sample.ts";
export { logDensities, score } from "./inference/score.ts";
export type { Scores } from "./inference/prediction/cases.ts";
export type { ThresholdOptions } from "./inference/prediction/threshold.ts";
export type { ClassScores, RareClass } from "./lib/statistics/classification.ts";
export { fitc, sgpr } from "./inference/methods/sparse/collapsed.ts";
export { dcppgpr, dcsvgp, type DecoupledOptions } from "./inference/methods/sparse/decoupled.ts";
export {
  dcdkl,
  type DcdklOptions,
  dkl,
  type DklOptions,
  type FeatureOptions,
} from "./inference/methods/sparse/deep_kernels.ts";
export { experts, type ExpertsOptions } from "./inference/methods/sparse/experts/experts.ts";
export type { SparseOptions } from "./inference/methods/sparse/inducing.ts";
export { inputDependent, type InputDependentOptions } from "./inference/methods/sparse/input_dependent.ts";
export { knots, type KnotsOptions } from "./inference/methods/sparse/knots/knots.ts";
export { neighbors, type NeighborsOptions } from "./inference/methods/sparse/neighbors/neighbors.ts";
export { orthogonal, type OrthogonalOptions } from "./inference/methods/sparse/orthogonal.ts";
export { orthogonalFourier, type OrthogonalFourierOptions } from "./inference/methods/sparse/orthogonal_fourier.ts";
export { streaming, type StreamingOptions } from "./inference/methods/sparse/streaming/streaming.ts";
export { ppgpr, svgp, type VariationalOptions } from "./inference/methods/sparse/variational.ts";
export type { FitOptions, Progress, RecordFitOptions } from "./inference/model/fit_options.ts";
export type { SampledOptions } from "./inference/training/chains.ts";
export { follow, type Observation, update } from "./inference/update.ts";
export type { Followed } from "./inference/methods/sparse/streaming/streaming.ts";
export { arcCosine, type ArcCosineOptions } from "./kernels/arc_cosine.ts";
export { changePoint, type ChangePointOptions } from "./kernels/change_point.ts";
export { onColumns } from "./kernels/columns.ts";
export { productOf, sumOf } from "./kernels/combine.ts";
export { constantKernel as constant, type ConstantOptions } from "./kernels/constant.ts";
export {
  integratedOU,
  type IntegratedOUOptions,
  secondOrderOU,
  type SecondOrderOUOptions,
} from "./kernels/ornstein_uhlenbeck.ts";
export { oscillator, type OscillatorOptions } from "./kernels/oscillator.ts";
export { onSphere } from "./kernels/sphere.ts";
export { type Defined, defineKernel, type DefineKernelOptions, type KernelFormula } from "./kernels/custom.ts";
export { fourierFeatures, type FourierFeaturesOptions } from "./kernels/fourier_features.ts";
export { gibbs, type GibbsOptions } from "./kernels/gibbs.ts";
export type { Declaration, Hyperparameter, Numbers, Scaling, Unit, Units } from "./kernels/hyperparameter.ts";
export type { Kernel } from "./kernels/kernel.ts";
export { linear, type LinearOptions } from "./kernels/linear.ts";
export { matern12, matern32, matern52 } from "./kernels/matern.ts";
export { periodic, type PeriodicOptions } from "./kernels/periodic.ts";
export { type AffineOptions, polynomial, type PolynomialOptions } from "./kernels/polynomial.ts";
export { laplacian } from "./kernels/laplacian.ts";
export { rationalQuadratic, type RationalQuadraticOptions } from "./kernels/rational_quadratic.ts";
export { rbf } from "./kernels/rbf.ts";
export { spectralMixture, type SpectralMixtureOptions } from "./kernels/spectral_mixture.ts";
export type { StationaryOptions } from "./kernels/stationary.ts";
export { type Transform, transformed } from "./kernels/transformed.ts";
export { type Warp, type Warping, warping, type WarpingOptions, type WarpName } from "./kernels/warping.ts";
export { white, type WhiteOptions } from "./kernels/white.ts";
export type { Device, Precision } from "./lib/backend/backend.ts";
export { evaluate, type Result } from "./lib/backend/evaluate.ts";
export type { Report } from "./lib/backend/runner.ts";
export type { DeviceOptions } from "./lib/backend/select.ts";
export { DeviceError } from "./lib/backend/webgpu/device.ts";
export type { ChainLengths } from "./lib/mcmc/chains.ts";
export type { Convolution } from "./lib/nn/convolution.ts";
export { forward, type Network, network, type NetworkOptions } from "./lib/nn/network.ts";
export type { Schedule } from "./lib/optimize/schedules.ts";
export { pipe, type Piped, type Step } from "./lib/pipe.ts";
export { type Key, key, split } from "./lib/random/key.ts";
export type { CalibrationPoint } from "./lib/statistics/scoring.ts";
export { gammaPrior, logNormalPrior, normalPrior } from "./lib/statistics/priors.ts";
export {
  bounded,
  type Constraint,
  type Distribution,
  lowerTriangular,
  type Parameter,
  positive,
  real,
} from "./lib/tensor/parameter.ts";
export type { Operand, Tensor } from "./lib/tensor/tensor.ts";

export { ShardError } from "./inference/training/failure.ts";
export { additive, type AdditiveOptions } from "./inference/methods/additive/additive.ts";
export { calibrated } from "./inference/compose/calibration/calibrated.ts";
export { type FeatureMap, type InputTransformOptions, transformInputs } from "./inference/compose/input_transform.ts";
export type { CrossValidationOptions } from "./inference/compose/out_of_sample.ts";
export { select, stack } from "./inference/compose/stacking.ts";
export { transformTarget } from "./inference/compose/target_transform.ts";
export type { TransformChoice } from "./inference/transforms/catalogue.ts";
export { maximize, type MaximizeOptions, type Maximum } from "./inference/maximize.ts";
export {
  type DefinedModel,
  defineModel,
  type Draw,
  type ModelDefinition,
  type ModelValues,
  type ObjectiveContext,
  type Rows,
} from "./inference/methods/custom/definition.ts";
export { type InducingOptions, inducingValues } from "./inference/methods/custom/inducing.ts";
export type { InducingParameters, Values } from "./inference/model/values.ts";
