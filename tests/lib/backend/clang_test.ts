import { CPU, CPU32 } from "../../devices.ts";
import { testConformanceOf } from "./compiled.ts";

testConformanceOf("clang", { 256: CPU32, 512: CPU }, 1);
