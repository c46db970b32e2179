import { testConformanceOf } from "./compiled.ts";

testConformanceOf("gcc");
