/** Reads a TIFF file, with the shape and the stored values that Python's tifffile gives. */
import { Buffer } from "node:buffer";
import { fromArrayBuffer, type GeoTIFFImage } from "geotiff";
import {
  concatRows,
  dtypeOf,
  type NDArray,
  ndarrayFromBytes,
  type TypedArray,
} from "../../support/ndarray.ts";

/** None, LZW, Deflate (two codes), PackBits and Zstandard. JPEG's result depends on the decoder. */
const COMPRESSIONS = [1, 5, 8, 32946, 32773, 50000];
const CUT_SHORT = "the file is cut short";
const NO_COMPRESSION = 1;
const SEPARATE_PLANES = 2;
const KIND_OF_SAMPLE: Record<number, string> = { 1: "u", 2: "i", 3: "f" };

export async function readTiff(path: string): Promise<NDArray> {
  const bytes = Deno.readFileSync(path);
  const images = await listImages(bytes).catch((error) => {
    throw error instanceof RangeError ? new Error(CUT_SHORT) : error;
  });
  await checkStack(images);
  const pages: NDArray[] = [];
  for (const image of images) {
    const page = await readPage(image, bytes);
    // A page of another size is a thumbnail, or another series.
    if (`${page.shape}` === `${(pages[0] ?? page).shape}`) pages.push(page);
  }
  if (pages.length === 1) return pages[0];
  return concatRows(pages.map((page) => ({ ...page, shape: [1, ...page.shape] })));
}

async function listImages(bytes: Uint8Array<ArrayBuffer>): Promise<GeoTIFFImage[]> {
  const file = await fromArrayBuffer(bytes.buffer);
  return await Array.fromAsync(
    { length: await file.getImageCount() },
    (_, at) => file.getImage(at),
  );
}

/** ImageJ (above 4 GB) and tifffile can save a "truncated" stack: only its first image is a page. */
async function checkStack(images: readonly GeoTIFFImage[]): Promise<void> {
  const description = `${await images[0].fileDirectory.loadValue("ImageDescription")}`;
  const described = Number(/^ImageJ=.*?^images=(\d+)/ms.exec(description)?.[1]);
  if (described > images.length || /^\{"shape":.*"truncated": true/.test(description)) {
    throw new Error("it is a truncated stack, with fewer pages than images; save a page for each");
  }
}

async function readPage(image: GeoTIFFImage, file: Uint8Array): Promise<NDArray> {
  const tags = image.fileDirectory;
  const compression = tags.getValue("Compression") ?? NO_COMPRESSION;
  if (!COMPRESSIONS.includes(compression)) {
    throw new Error(`TIFF compression ${compression} is not supported; save it with zlib or none`);
  }
  const piece = image.isTiled ? "Tile" : "Strip";
  const starts = Array.from(await tags.loadValue(`${piece}Offsets`) ?? [], Number);
  const lengths = Array.from(await tags.loadValue(`${piece}ByteCounts`) ?? [], Number);
  // The library would give zeros for the missing part.
  if (starts.some((start, at) => !lengths[at] || start + lengths[at] > file.length)) {
    throw new Error(CUT_SHORT);
  }
  const [samples, bits] = [image.getSamplesPerPixel(), image.getBitsPerSample()];
  const isPlanar = samples > 1 && image.planarConfiguration === SEPARATE_PLANES;
  const plane = [image.getHeight(), image.getWidth()];
  const shape = samples === 1 ? plane : isPlanar ? [samples, ...plane] : [...plane, samples];
  const kind = KIND_OF_SAMPLE[image.getSampleFormat()];
  if (compression === NO_COMPRESSION && !image.isTiled && bits % 8 === 0 && kind) {
    // What detectors write is a plain copy of the pixels, which the library would take one by one.
    const strips = starts.map((start, at) => file.subarray(start, start + lengths[at]));
    const bytes = strips.length === 1 ? strips[0] : Buffer.concat(strips);
    return ndarrayFromBytes(`${image.littleEndian ? "<" : ">"}${kind}${bits / 8}`, shape, bytes);
  }
  if (!image.littleEndian && bits > 8 && (await tags.loadValue("Predictor") ?? 1) > 1) {
    throw new Error("a big-endian TIFF with a predictor is not supported; save it without one");
  }
  if (!isPlanar) {
    const data = await image.readRasters({ interleave: true }) as TypedArray;
    return ndarrayOf(data, shape);
  }
  const planes = await image.readRasters() as TypedArray[];
  return concatRows([...planes].map((data) => ndarrayOf(data, [1, ...plane])));
}

/** As a view of its own, since the library adds a width and a height to its arrays. */
function ndarrayOf(data: TypedArray, shape: readonly number[]): NDArray {
  return { dtype: dtypeOf(data), shape, data: data.subarray() };
}
