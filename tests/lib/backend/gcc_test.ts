import { CPU, CPU32 } from "../../devices.ts";
import { testConformanceOf } from "./compiled.ts";

testConformanceOf("gcc", { 256: CPU, 512: CPU32 }, 0);
