import { testConformanceOf } from "./compiled.ts";

testConformanceOf("clang");
